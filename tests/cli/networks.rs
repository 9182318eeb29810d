//! Topologies and link traces from files.

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, digests};

/// A line of three sites on the equator, 1000 km apart, and an island.
const MAP: &str = r#"graph [
  node [ id 1 label "West" Latitude 0 Longitude -8.993216 ]
  node [ id 2 label "Mid \ &quot;dle&quot;" ]
  node [ id -3 label "East" Latitude 0 Longitude 8.993216 ]
  node [ id 4 label "East" Latitude 50 Longitude 50 ]
  edge [ source 1 target 2 LinkSpeedRaw 1000000000.0 ]
  edge [ source 2 target -3 ]
]"#;

const SCENARIO: &str = "\
duration: 10min
network:
  defaults: {delay: 0ms, rate: 1Gbit/s}
  import:
    file: maps/map.gml
    place:
      origin: West
      edge: '#-3'
      user: edge
agents:
  origin: {role: server}
  edge: {role: cache}
  user: {role: client, cache: edge}
workload:
  reads: {poisson: 5s}
  writes: {poisson: 30s}
protocols:
  poll: {kind: ttl, ttl: 0s}
";

/// The scenario is `work/s.yaml`, so that its paths differ from the command's.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir_all(sandbox.path("work/maps")).unwrap();
    sandbox.write("work/maps/map.gml", MAP);
    sandbox.write("work/s.yaml", SCENARIO);
    sandbox
}

/// Every read goes to the server and back.
fn response_ms(sandbox: &Sandbox, flags: &str) -> f64 {
    let summary =
        sandbox.json(&format!("run work/s.yaml --engine memory --set warmup=1min {flags}"));
    (summary["protocols"]["poll"]["metrics"]["response_mean_s"].as_f64().unwrap() * 1e3).round()
}

#[test]
fn delays_come_from_the_map_and_a_scenario_may_change_any() {
    let sandbox = sandbox();
    assert_eq!(response_ms(&sandbox, ""), 30.0);
    assert_eq!(response_ms(&sandbox, "--set network.import.delay_per_1000km=5ms"), 20.0);
    assert_eq!(response_ms(&sandbox, "--set network.import.links.delay=1ms"), 4.0);
    let refined =
        r#"'network.links=[{between: ["Mid \\ \"dle\"", West], reverse: {delay: 17.5ms}}]'"#;
    assert_eq!(response_ms(&sandbox, &format!("--set {refined}")), 40.0);
    let near = "'network.import.place.edge={near: [1, -1], up: {delay: 4ms}}'";
    assert_eq!(response_ms(&sandbox, &format!("--set {near}")), 8.0);

    let told = sandbox.run("run work/s.yaml --engine memory").stderr;
    for words in ["1 node without coordinates", "2 components", "user at East#-3"] {
        assert!(told.contains(words) && sandbox.ok("check work/s.yaml").contains(words), "{told}");
    }
}

#[test]
fn measured_delays_are_kept_even_where_a_detour_is_shorter() {
    let sandbox = sandbox();
    sandbox.write("pings.csv", "from;to;RTT (ms)\nWest;b;10\nb;c;10,0\nWest;c;100\n");
    let flags = "--set network.import.file=pings.csv --set network.import.place.edge=c";
    assert_eq!(response_ms(&sandbox, flags), 100.0);
    assert_eq!(
        response_ms(&sandbox, &format!("{flags} --set network.import.routes=shortest")),
        20.0
    );
    assert_eq!(
        response_ms(&sandbox, &format!("{flags} --set network.import.round_trip=false")),
        200.0
    );
}

#[test]
fn only_the_sites_of_a_table_that_are_used_are_joined() {
    let sandbox = sandbox();
    let rows = (0..5000).map(|n| format!("s{n},{},{}\n", n / 100, n % 100));
    sandbox
        .write("sites.csv", format!("name,lat,lon\nWest,0,-8.993216\n{}", String::from_iter(rows)));
    let flags = "--set network.import.file=sites.csv --set network.import.place.edge=s0";
    assert_eq!(response_ms(&sandbox, flags), 15.0);
    assert_eq!(sandbox.json(&format!("check work/s.yaml {flags}"))["routers"], 2);
}

#[test]
fn a_trace_paces_a_link_alike_on_both_engines_and_a_run_outlives_its_files() {
    let sandbox = sandbox();
    // One packet in every 200 ms, so an answer waits for 100 ms on average.
    sandbox.write("work/slow.trace", "200\n");
    let traced = SCENARIO.replace("user: edge", "user: {at: edge, down: {trace: slow.trace}}");
    sandbox.write("work/s.yaml", traced);
    let waited = response_ms(&sandbox, "--set duration=2h --set workload.size=100B") - 30.0;
    assert!((90.0..115.0).contains(&waited), "{waited}");

    let expected = digests(&sandbox.json("run work/s.yaml --out first"));
    assert_eq!(digests(&sandbox.json("run work/s.yaml --engine memory")), expected);
    sandbox.ok("sweep work/s.yaml --engine memory --out sweep");
    sandbox.write("work/slow.trace", "100\n");
    let resumed = sandbox.run("sweep work/s.yaml --engine memory --seeds 2 --out sweep");
    assert!(resumed.code == Some(2) && resumed.stderr.contains("slow.trace"), "{}", resumed.stderr);
    sandbox.ok("run work/s.yaml --engine memory --out second");

    fs::remove_dir_all(sandbox.path("work")).unwrap();
    fs::rename(sandbox.path("first"), sandbox.path("moved")).unwrap();
    assert!(sandbox.ok("compare moved second").contains("down.trace"));
    for line in ["report moved", "report sweep", "explain moved"] {
        sandbox.ok(line);
    }
    assert_eq!(digests(&sandbox.json("run moved/scenario.yaml --engine memory")), expected);
}

#[test]
fn a_trace_paces_the_relay() {
    let (sandbox, socket) = (Sandbox::new(), UdpSocket::bind("127.0.0.1:0").unwrap());
    sandbox.write("slow.trace", "100\n");
    let port = socket.local_addr().unwrap().port();
    let mut relay =
        sandbox.start(&format!("relay --udp 0={port} --forward trace=slow.trace --for 1min"));
    let mut ready = String::new();
    BufReader::new(relay.stdout.as_mut().unwrap()).read_line(&mut ready).unwrap();
    let (address, began) = (ready.split([' ', ',']).nth(2).unwrap(), Instant::now());
    socket.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    (0..6).for_each(|_| _ = socket.send_to(&[0; 1472], address).unwrap());
    let sizes = [(); 6].map(|()| socket.recv(&mut [0; 1500]).ok());
    let took = began.elapsed();
    relay.kill().and_then(|()| relay.wait()).unwrap();
    assert!(sizes == [Some(1472); 6] && took > Duration::from_millis(490), "{sizes:?} {took:?}");
}

#[test]
fn a_mistake_names_its_line_in_the_scenario_and_in_the_file() {
    let sandbox = sandbox();
    sandbox.write("work/cut.gml", &MAP[..100]);
    sandbox.write("work/back.trace", "5\n4\n");
    let trace = "user: {at: edge, link: {trace: back.trace}}";
    for (old, new, line, words) in [
        ("maps/map.gml", "map.gml", 5, "work/map.gml: No such file"),
        ("maps/map.gml", "cut.gml", 5, "cut.gml: line 3: a quote is never closed"),
        ("origin: West", "origin: Wets", 7, "did you mean `West`?"),
        ("origin: West", "origin: East", 7, "choose from East#-3, East#4"),
        ("origin: West", "origin: East#4", 11, "several components"),
        ("origin: West", "West: origin", 7, "`West` is not an agent"),
        ("origin: West", "origin: {at: West, rule: random}", 7, "exactly one of"),
        ("origin: West", "origin: {rule: centre}", 7, "did you mean `central`?"),
        ("origin: West", "origin: [West, East#4]", 7, "2 sites for 1 agents"),
        ("      user: edge\n", "", 12, "give it a site"),
        ("user: edge", trace, 9, "back.trace: line 2: `4` is before"),
        ("rate: 1Gbit/s", "rate: 1Gbit/s, trace: back.trace", 3, "give only one"),
    ] {
        sandbox.write("work/s.yaml", SCENARIO.replace(old, new));
        let finished = sandbox.run("check work/s.yaml");
        let is_placed = finished.stderr.contains(&format!("work/s.yaml:{line}:"));
        assert!(is_placed && finished.stderr.contains(words), "{new}: {}", finished.stderr);
        assert_eq!(finished.code, Some(2));
    }
}

#[test]
fn inspect_tells_the_kind_from_the_content_however_it_is_saved() {
    let sandbox = sandbox();
    let utf16 = MAP.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_be_bytes).collect();
    for saved in [MAP.as_bytes().to_vec(), utf16] {
        sandbox.write("file", saved);
        let found = sandbox.json("inspect file");
        assert_eq!(
            json!([found["kind"], found["nodes"], found["edges"]]),
            json!(["topology", 4, 2])
        );
    }
    sandbox.write("file", "\u{feff}1\r\n1\r\n4\r\n");
    let found = sandbox.json("inspect file");
    assert_eq!(json!([found["kind"], found["mean_bit_per_s"]]), json!(["link-trace", 9e6]));
}

#[test]
fn a_drawing_refuses_the_options_that_it_would_ignore() {
    let sandbox = sandbox();
    for option in ["--json", "--hgrm", "--tag a", "--unit us", "--from 1s", "--until 1s"] {
        let finished = sandbox.run(&format!("inspect work/maps/map.gml --dot {option}"));
        let is_clear = finished.stderr.contains("'--dot' cannot be used with");
        assert!(finished.code == Some(2) && is_clear, "{option}: {}", finished.stderr);
    }
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_reads_each_name_back_as_text() {
    let sandbox = sandbox();
    for (line, counts) in
        [("show work/s.yaml --dot", [7, 5]), ("inspect work/maps/map.gml --dot", [4, 2])]
    {
        sandbox.write("network.dot", sandbox.ok(line));
        let drawn = Command::new("dot").arg("-Tsvg").arg(sandbox.path("network.dot")).output();
        let svg = String::from_utf8(drawn.unwrap().stdout).unwrap();
        assert_eq!(["class=\"node\"", "class=\"edge\""].map(|it| svg.matches(it).count()), counts);
        assert!(
            svg.contains(r">Mid \ &quot;dle&quot;<") && svg.contains("7.50 ms, 1Gbit/s"),
            "{svg}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_topologies_and_traces_have_their_known_counts_and_run() {
    let samples = format!("{}/../shared/samples", env!("CARGO_MANIFEST_DIR"));
    let sandbox = sandbox();
    let keys = ["nodes", "edges", "parallel_edges", "self_loops", "components", "repeated_labels"];
    let place = "'network.import.place={origin: {rule: central}, edge: {rule: spread}, \
                 user: {around: edge}}' --set network.import.place.origin.rule=random";
    let mut runs = HashMap::new();
    for (file, counts) in [
        ("zoo-Abilene.gml", [11, 14, 0, 0, 1, 0]),
        ("zoo-Abilene.graphml", [11, 14, 0, 0, 1, 0]),
        ("zoo-Geant2012.graphml", [40, 61, 0, 0, 1, 0]),
        ("zoo-Interoute.gml", [110, 158, 10, 2, 1, 5]),
        ("zoo-Kdl.graphml", [754, 899, 4, 0, 1, 116]),
        ("gtitm-ts100-0.alt", [100, 187, 0, 0, 1, 0]),
        ("gtitm-r10-0.alt", [10, 14, 0, 0, 1, 0]),
        ("shadow-20node.gml", [20, 210, 0, 20, 1, 0]),
        ("wonder2020-servers.csv", [242, 0, 0, 0, 1, 0]),
    ] {
        let path = format!("{samples}/topologies/{file}");
        let found = sandbox.json(&format!("inspect '{path}'"));
        assert_eq!(keys.map(|key| found[key].clone()), counts.map(Value::from), "{file}");
        let flags = format!("--engine memory --set 'network.import.file={path}' --set {place}");
        runs.insert(file, digests(&sandbox.json(&format!("run work/s.yaml {flags}"))));
    }
    assert_eq!(runs["zoo-Abilene.gml"], runs["zoo-Abilene.graphml"]);
    let trace = sandbox.json(&format!("inspect '{samples}/link-traces/ATT-LTE-driving-2016.up'"));
    assert_eq!((trace["mean_bit_per_s"].as_f64().unwrap() / 100.0).round(), 19_101.0);
    assert_eq!(json!([trace["longest_gap_s"], trace["most_in_one_ms"]]), json!([4.061, 17]));
}
