//! Measures the goodput of stock quinn through the relay, with both ends on one thread.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quinn::rustls::RootCertStore;
use quinn::rustls::pki_types::PrivatePkcs8KeyDer;
use quinn::{ClientConfig, Connection, Endpoint, ServerConfig};
use stalebed_types::Span;
use tokio::time::timeout;

use crate::probes::{ANY_PORT, relay};

/// The name in the server's certificate. It is never looked up.
const NAME: &str = "doctor.invalid";
/// The extra time allowed for the handshake and the last read, on a machine that is very busy.
const TIMEOUT: Duration = Duration::from_secs(20);

type Fallible<T> = Result<T, Box<dyn Error + Send + Sync>>;

/// Sends one stream for `length`, and returns the bits of stream data received per second.
pub fn goodput(length: Duration) -> io::Result<f64> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime
        .block_on(async { timeout(length + TIMEOUT, measure(length)).await })?
        .map_err(io::Error::other)
}

async fn measure(length: Duration) -> Fallible<f64> {
    let made = rcgen::generate_simple_self_signed([NAME.to_owned()])?;
    let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
    let config = ServerConfig::with_single_cert(vec![made.cert.der().clone()], key.into())?;
    let (server, client) = (Endpoint::server(config, ANY_PORT)?, Endpoint::client(ANY_PORT)?);
    let relay = relay(server.local_addr()?, Span::ZERO)?;
    tokio::spawn(send(server));

    let mut roots = RootCertStore::empty();
    roots.add(made.cert.der().clone())?;
    let config = ClientConfig::with_root_certificates(Arc::new(roots))?;
    let rate = receive(&client.connect_with(config, relay.address(), NAME)?.await?, length).await?;
    relay.stop()?;
    Ok(rate)
}

/// Accepts one connection, and sends on it until the runtime is dropped.
async fn send(server: Endpoint) -> Fallible<()> {
    let connection = server.accept().await.ok_or("the server closed")?.await?;
    let (mut stream, data) = (connection.open_uni().await?, vec![0; 64 << 10]);
    loop {
        stream.write_all(&data).await?;
    }
}

async fn receive(connection: &Connection, length: Duration) -> Fallible<f64> {
    let mut stream = connection.accept_uni().await?;
    let (began, mut bytes) = (Instant::now(), 0);
    while bytes == 0 || began.elapsed() < length {
        bytes += stream.read_chunk(usize::MAX, true).await?.ok_or("the stream ended")?.bytes.len();
    }
    Ok(8.0 * bytes as f64 / began.elapsed().as_secs_f64())
}
