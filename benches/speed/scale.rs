//! How the cost follows the cores and the size of a run.

use std::io::Write;

use tempfile::NamedTempFile;

use crate::measure::{Cost, least, stalebed, total};

/// The size of a scenario with one shield cache, and edge caches below it that have a client each.
#[derive(Clone, Copy)]
struct Size {
    hours: u32,
    edges: u32,
    objects: u32,
}

const BASE: Size = Size { hours: 1, edges: 50, objects: 10_000 };

impl Size {
    fn run(self, flags: &str) -> Cost {
        let Self { hours, edges, objects } = self;
        let last = edges - 1;
        let yaml = format!(
            "
duration: {hours}h
network:
  links:
    - {{between: [origin, shield], delay: 40ms}}
    - {{between: [shield, 'edge[0..{last}]'], delay: 20ms}}
    - {{between: ['client[0..{last}]', 'edge[0..{last}]'], delay: 5ms}}
agents:
  origin: {{role: server}}
  shield: {{role: cache, capacity: 1MB, metadata: 1000}}
  'edge[0..{last}]': {{role: cache, parent: shield, capacity: 100KB, metadata: 100}}
  'client[0..{last}]': {{role: client, cache: 'edge[0..{last}]'}}
workload: {{objects: {objects}, popularity: {{zipf: 0.8}}, reads: {{poisson: 10s}}, writes: {{poisson: 1h}}}}
protocols:
  heartbeat: {{kind: heartbeat, interval: 6s}}
  ttl: {{kind: ttl, ttl: 60s}}
"
        );
        let mut file = NamedTempFile::new().expect("a temporary file");
        file.write_all(yaml.as_bytes()).expect("room for a scenario");
        stalebed(&format!("run '{}' {flags}", file.path().display()))
    }
}

pub fn sweep() {
    let on = |jobs: u32| {
        move || {
            let grid = "--vary network.defaults.loss=0%,1%,3% --seeds 5";
            stalebed(&format!("sweep rd-basic --engine memory {grid} --jobs {jobs}"))
        }
    };
    let [one, two] = least([&on(1), &on(2)]);
    println!("| A sweep of 15 runs | One core | Two cores | Speed-up |\n|---|--:|--:|--:|");
    let ratio = one.wall_s / two.wall_s;
    println!("| wall time | {:.2} s | {:.2} s | {ratio:.2}× |", one.wall_s, two.wall_s);
}

/// Prints how the cost grows with ten times the duration, the agents or the objects. The column for
/// traffic shows how much of that growth is the scheme's own.
pub fn growth() {
    println!("| Scheme | Transport | Ten times the | CPU time | Peak memory | Bytes × hops |");
    println!("|---|---|---|--:|--:|--:|");
    for label in ["ttl", "heartbeat"] {
        for transport in ["model", "quic"] {
            let flags = &format!("--engine memory --only {label} --set transport={transport}");
            let of = |size: Size| move || size.run(flags);
            let [base, grown @ ..] = least([
                &of(BASE),
                &of(Size { hours: BASE.hours * 10, ..BASE }),
                &of(Size { edges: BASE.edges * 10, ..BASE }),
                &of(Size { objects: BASE.objects * 10, ..BASE }),
            ]);
            let traffic = |cost: &Cost| total(cost, "wire_byte_hops") as f64;
            for (name, cost) in ["duration", "agents", "objects"].iter().zip(&grown) {
                let (time, memory) = (cost.cpu_s / base.cpu_s, cost.peak_mib / base.peak_mib);
                let bytes = traffic(cost) / traffic(&base);
                println!(
                    "| {label} | {transport} | {name} | {time:.1}× | {memory:.2}× | {bytes:.1}× |"
                );
            }
        }
    }
}

/// Prints the cost of the largest runs, each of which is run only once.
pub fn large() {
    println!("| Run | Reads | Wall time | CPU time | Largest process |\n|---|--:|--:|--:|--:|");
    let show = |name: &str, cost: Cost| {
        let Cost { wall_s, cpu_s, peak_mib, .. } = cost;
        let reads = total(&cost, "reads");
        println!("| {name} | {reads} | {wall_s:.1} s | {cpu_s:.1} s | {peak_mib:.0} MiB |");
    };
    let processes = Size { edges: 499, ..BASE }.run("--only heartbeat --set duration=10min");
    let count = &processes.output["protocols"]["heartbeat"]["processes"];
    show(&format!("{count} processes on QUIC, ten minutes of heartbeats"), processes.clone());
    for label in ["flat", "static", "dynamic"] {
        let cost = stalebed(&format!("run volume-million --engine memory --only {label}"));
        show(&format!("`volume-million`, {label}"), cost);
    }
}
