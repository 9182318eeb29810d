//! `stalebed relay` between programs that know nothing of it.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::process::{Child, Command};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use quinn::rustls::RootCertStore;
use quinn::rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use quinn::{ClientConfig, Endpoint, ServerConfig};
use rustix::process::Signal;
use serde_json::Value;

use crate::sandbox::{Sandbox, finish, python};
use crate::supervision::signal;

const ANY_PORT: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
const LOSSY: &str = "--loss 3% --delay 2ms --rate 100Mbit/s";

struct Relay {
    process: Child,
    address: SocketAddr,
}

impl Relay {
    fn start(sandbox: &Sandbox, flags: &str) -> Self {
        let mut process = sandbox.start(&format!("relay {flags} --for 2min --json"));
        let mut line = String::new();
        BufReader::new(process.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        Self { process, address: line.split([' ', ',']).nth(2).unwrap().parse().expect(&line) }
    }

    /// Stops the relay, and returns its counters.
    fn stop(self) -> Value {
        signal(self.process.id(), Signal::TERM);
        let finished = finish(self.process);
        assert_eq!(finished.code, Some(0), "{}", finished.stderr);
        serde_json::from_str(&finished.stdout).unwrap()
    }

    fn stop_and_check_loss(self) {
        let counters = self.stop();
        for direction in ["forward", "reverse"] {
            let [received, lost] = ["received", "lost"]
                .map(|key| counters[direction]["packets"][key].as_f64().unwrap());
            let deviation = (received * 0.03 * 0.97).sqrt();
            assert!(received > 1000.0, "{counters}");
            assert!((lost - 0.03 * received).abs() < 4.0 * deviation, "{counters}");
        }
    }
}

/// Two megabytes in which no four-byte word repeats, so that any misplaced piece shows.
fn data() -> Vec<u8> {
    (0..500_000).flat_map(u32::to_le_bytes).collect()
}

/// Starts a quinn server that returns one stream's bytes, and gives its address and certificate.
fn echo_server() -> (SocketAddr, CertificateDer<'static>) {
    let made = rcgen::generate_simple_self_signed(["echo.invalid".to_owned()]).unwrap();
    let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
    let config = ServerConfig::with_single_cert(vec![made.cert.der().clone()], key.into());
    let endpoint = Endpoint::server(config.unwrap(), ANY_PORT).unwrap();
    let address = endpoint.local_addr().unwrap();
    tokio::spawn(async move {
        let connection = endpoint.accept().await.unwrap().await.unwrap();
        let (mut send, mut receive) = connection.accept_bi().await.unwrap();
        send.write_all(&receive.read_to_end(usize::MAX).await.unwrap()).await.unwrap();
        send.finish().unwrap();
        connection.closed().await;
    });
    (address, made.cert.der().clone())
}

#[tokio::test]
async fn quinn_moves_data_intact_at_three_percent_loss() {
    let (sandbox, (server, certificate)) = (Sandbox::new(), echo_server());
    let relay = Relay::start(&sandbox, &format!("--udp 0={server} {LOSSY}"));
    let mut roots = RootCertStore::empty();
    roots.add(certificate).unwrap();
    let config = ClientConfig::with_root_certificates(Arc::new(roots)).unwrap();
    let client = Endpoint::client(ANY_PORT).unwrap();
    let connecting = client.connect_with(config, relay.address, "echo.invalid").unwrap();
    let (mut send, mut receive) = connecting.await.unwrap().open_bi().await.unwrap();
    send.write_all(&data()).await.unwrap();
    send.finish().unwrap();
    assert!(receive.read_to_end(usize::MAX).await.unwrap() == data());
    relay.stop_and_check_loss();
}

#[tokio::test]
#[ignore = "needs PyPI's aioquic"]
async fn aioquic_moves_data_intact_at_three_percent_loss() {
    let (sandbox, (server, certificate)) = (Sandbox::new(), echo_server());
    let relay = Relay::start(&sandbox, &format!("--udp 0={server} {LOSSY}"));
    sandbox.write("certificate.der", certificate);
    sandbox.write("data", data());
    let mut client = python();
    client.args(["-c", include_str!("aioquic_client.py"), &relay.address.port().to_string()]);
    client.arg(sandbox.path("certificate.der")).stdin(File::open(sandbox.path("data")).unwrap());
    let output = tokio::task::spawn_blocking(move || client.output()).await.unwrap().unwrap();
    assert!(output.stdout == data(), "{}", String::from_utf8_lossy(&output.stderr));
    relay.stop_and_check_loss();
}

#[test]
#[ignore = "needs curl"]
fn curl_downloads_intact_over_a_slow_link_with_a_cut() {
    let (sandbox, listener) = (Sandbox::new(), TcpListener::bind(ANY_PORT).unwrap());
    let (server, began) = (listener.local_addr().unwrap(), Instant::now());
    thread::spawn(move || {
        let stream = listener.accept().unwrap().0;
        BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
        // Without a length, only the close that crosses the link ends the page.
        (&stream).write_all(&[&b"HTTP/1.0 200 OK\r\n\r\n"[..], &data()].concat()).unwrap();
    });
    let flags = format!("--tcp 0={server} --delay 20ms --rate 16Mbit/s --cut 500ms,1s");
    let relay = Relay::start(&sandbox, &flags);
    let mut curl = Command::new("curl");
    curl.args(["--disable", "--silent", "--show-error", "--noproxy", "*", "--max-time", "60"]);
    let output = curl.arg(format!("http://{}/", relay.address)).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(output.stdout == data());
    assert!(began.elapsed() > Duration::from_secs(2), "a second to send, and a second's cut");
    assert_eq!(relay.stop()["reverse"]["delivered_bytes"], 2_000_019);
}

#[test]
fn what_cannot_be_relayed_is_refused_with_the_reason() {
    let (sandbox, listener) = (Sandbox::new(), TcpListener::bind(ANY_PORT).unwrap());
    let port = listener.local_addr().unwrap().port();
    for (flags, words) in [
        (format!("--tcp 0={port} --loss 3%"), "would corrupt it"),
        (format!("--tcp 0={port} --reverse duplicate=1%"), "cannot apply to TCP"),
        (format!("--tcp {port}={port}"), "the relay itself"),
        (format!("--udp {port}"), "write it like"),
        (format!("--udp 0={port} --delay 20"), "unit"),
    ] {
        let finished = sandbox.run(&format!("relay {flags} --for 1s"));
        assert_eq!(finished.code, Some(2), "{flags}");
        assert!(finished.stderr.contains(words), "{flags}: {}", finished.stderr);
    }
}
