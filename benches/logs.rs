//! How fast logs are read, and how time and memory grow with their length.
//!
//! Each measurement is a process of its own, so that its peak memory is its own. It has one thread,
//! and is timed by CPU time, which other work on the machine disturbs less than wall time.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use flate2::{Compression, write::GzEncoder};
use rustix::time::{ClockId, clock_gettime};
use stalebed_logs::{Surveyor, Syntax};
use stalebed_scenarios::Scenario;
use stalebed_types::Seed;

const LINES: u64 = 500_000;
const CLIENTS: u64 = 10_000;
const OBJECTS: u64 = 20_000;
const TRIES: usize = 3;
const AGENT: &str = "Mozilla/5.0_(X11;_Linux_x86_64)_AppleWebKit/537.36_Chrome/120.0_Safari/537.36";

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    if let [flag, work, file] = &args[..]
        && flag == "--measure"
    {
        return measure(work, file);
    }
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("log");
    println!("{LINES} lines with {CLIENTS} clients and {OBJECTS} objects; the best of {TRIES}\n");
    println!("{:16}{:>18}{:>18}", "Million lines/s", "inspect", "ready to replay");
    for format in ["common", "combined", "combined.gz", "squid", "w3c", "csv", "json"] {
        write_log(&path, format, LINES);
        let [read, replay] = best(&path).map(|(seconds, _)| LINES as f64 / seconds / 1e6);
        println!("{format:16}{read:18.2}{replay:18.2}");
    }
    let [short, long] = [LINES, 10 * LINES].map(|lines| {
        write_log(&path, "common", lines);
        best(&path)
    });
    println!("\nAt ten times the lines");
    println!("{:16}{:18.2}{:18.2}", "time ×", long[0].0 / short[0].0, long[1].0 / short[1].0);
    println!(
        "{:16}{:18.2}{:18.2}",
        "peak memory ×",
        long[0].1 / short[0].1,
        long[1].1 / short[1].1
    );
    println!("{:16}{:18.1}{:18.1}", "peak memory, MB", long[0].1, long[1].1);
}

/// Writes a log of two hundred requests a second, each logged up to three seconds late.
fn write_log(path: &Path, format: &str, lines: u64) {
    let file = File::create(path).unwrap();
    let mut out: BufWriter<Box<dyn Write>> = BufWriter::new(match format.ends_with(".gz") {
        true => Box::new(GzEncoder::new(file, Compression::fast())),
        false => Box::new(file),
    });
    let header = match format {
        "w3c" => {
            "#Fields: date time c-ip cs-method cs-uri-stem sc-status sc-bytes cs(User-Agent)\n"
        }
        "csv" => "time,client,method,url,status,size\n",
        _ => "",
    };
    out.write_all(header.as_bytes()).unwrap();
    for line in 0..lines {
        let draw = |what: &str, below: u64| Seed(line).named(what).0 % below;
        let (client, object) = (draw("client", CLIENTS), draw("object", OBJECTS));
        let unix = 1_709_632_800 + line / 200 - draw("late", 30).saturating_sub(26);
        let stamp = jiff::Timestamp::from_second(unix as i64).unwrap();
        let from = format!("10.0.{}.{}", client / 256, client % 256);
        let (url, size) = (format!("/images/2024/item-{object}.jpg"), 1000 + object);
        let time = |form| stamp.strftime(form);
        let common = || {
            format!("{from} - - [{}] \"GET {url} HTTP/1.1\" 200 {size}", time("%d/%b/%Y:%T +0000"))
        };
        let text = match format {
            "common" => common(),
            "squid" => format!(
                "{unix}.{:03} 12 {from} TCP_HIT/200 {size} GET http://a.example{url} - HIER_NONE/- image/jpeg",
                line % 200 * 5
            ),
            "w3c" => format!("{} {from} GET {url} 200 {size} {AGENT}", time("%F %T")),
            "csv" => format!("{unix},{from},GET,{url},200,{size}"),
            "json" => format!(
                r#"{{"time":"{stamp}","remote_addr":"{from}","method":"GET","uri":"{url}","status":200,"size":{size}}}"#
            ),
            _ => format!("{} \"http://a.example/\" \"{AGENT}\"", common()),
        };
        writeln!(out, "{text}").unwrap();
    }
}

/// The CPU seconds and the peak megabytes of the fastest try, first for inspecting the log and then
/// for preparing its replay.
fn best(path: &Path) -> [(f64, f64); 2] {
    ["inspect", "replay"].map(|work| {
        let once = |_| {
            let mut command = Command::new(std::env::current_exe().unwrap());
            let output = command.args(["--measure", work]).arg(path).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            serde_json::from_slice::<(f64, f64)>(&output.stdout).unwrap()
        };
        (0..TRIES).map(once).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
    })
}

fn measure(work: &str, file: &str) {
    let objects = if work == "inspect" {
        let mut surveyor = Surveyor::new(Syntax::default());
        surveyor.open(file.as_ref()).and_then(|()| surveyor.finish()).unwrap().objects
    } else {
        Scenario::default_cdn(&[file.into()]).unwrap().plan().unwrap().deployment.objects.len()
    };
    let used = clock_gettime(ClockId::ProcessCPUTime);
    let seconds = used.tv_sec as f64 + used.tv_nsec as f64 / 1e9;
    assert_eq!(objects as u64, OBJECTS);
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next());
    println!("[{seconds}, {}]", peak.unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6);
}
