use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use stalebed_types::{Seed, Span};

use super::*;

const ZOO: &str = r#"Creator "a tool" # and a comment
graph [
  edge [ source -1 target 18446744073709551615 LinkSpeedRaw 1.0E9 ]
  node [ id -1 label "S&#227;o [1]" Latitude 0 Longitude 0 graphics [ x 1 y [ z 2 ] ] ]
  node [ id 18446744073709551615 label "None" hyperedge 1 ]
  node [ id 2 label "None" Latitude 0.0 Longitude 18 ]
  node [ id 3 label "AT&T" ]
  edge [ source 18446744073709551615 target -1 LinkSpeedRaw 2500000000.0 ]
  edge [ source 18446744073709551615 target 02 ]
  edge [ source 2 target 2 ]
]"#;

const GRAPHML: &str = r#"<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/>
  <key id="d1" for="edge" attr.name="latency"><default>7 ms</default></key>
  <graph edgedefault="directed">
    <node id="a"><data key="d0">R &amp; <![CDATA[D]]></data></node>
    <node id="b"/><node id="c"/>
    <edge source="a" target="b"><data key="d1">3 ms</data></edge>
    <edge source="b" target="a"/>
    <edge source="b" target="c"/>
  </graph>
</graphml>"#;

const SHADOW: &str = r#"graph [
  node [ id 0 host_bandwidth_up "2 Kibit" host_bandwidth_down "1 Gbit" ]
  edge [ source 0 target 0 latency "50 ms" packet_loss 0.19 ]
]"#;

const NODE_LINK: &str = r#"{"directed": true, "multigraph": true, "graph": {"nodes": 9},
  "nodes": [{"id": [0, "x"], "name": "S\u00e3o NaN", "extra": {"label": "nested"}},
    {"id": 1, "label": null}, {"id": "1"}, {"id": 2.5}, {"id": null}, {"id": {"a": true}}],
  "edges": [{"source": [0,"x"], "target": 1.0, "key": 0, "delay": "3 ms", "rate_mbps": 1e1},
    {"source": [0, "x"], "target": 1, "key": 1, "latency_s": 9e-3, "bandwidth": "5 Mbit/s"},
    {"source": 1, "target": [0, "x"], "delay": 4, "loss": NaN, "rate": -Infinity},
    {"source": "1", "target": 2.5, "rtt": 10}, {"source": null, "target": {"a":true}, "dist": 2000}]
}"#;

const ALT: &str = "GRAPH (#nodes #edges id uu vv ww xx yy zz):\n3 4 transtub(0) 9\n\n\
    VERTICES (index name u v w x y z):\n0 T:0.0 5 0\n1 S:0.0/0.0 7 2\n2 S:0.0/0.1 1 1\n\n\
    EDGES (from-node to-node length a b):\n0 1 4 0\n1 2 12 0\n";

const SITES: &str = "Our sites\n\nCity;Lat;Lng\nQuito;0;78,5 W\nNowhere;;\nSingapore;0,0;101,5\n";
const PAIRS: &str = "src,dst,min,avg\na,b,1,10\na,b,1,90\nA,b,1,12\nb,a,1,20\nb,c,1,NA\n";
const MATRIX: &str = "RTT (ms),a,b,c\na,0,10,100\nb,10,0,20\nc,100,-1,0\n";

fn read(text: &str) -> Topology {
    assert!(Topology::is_like(text), "{text}");
    Topology::read(text, &Reading::default()).unwrap()
}

fn names(topology: &Topology) -> Vec<&str> {
    topology.sites.iter().map(|site| site.name.as_str()).collect()
}

fn quantity<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

/// Each link's delay in both directions.
fn delays_ms(topology: &Topology) -> Vec<[f64; 2]> {
    let ms = |properties: LinkProperties| (properties.delay.unwrap().secs() * 1e4).round() / 10.0;
    topology.links.iter().map(|link| link.ways.map(ms)).collect()
}

#[test]
fn each_oddity_of_a_graph_is_counted_resolved_and_reported() {
    let zoo = read(ZOO);
    let census = Census {
        nodes: 4,
        edges: 4,
        parallel_edges: 1,
        self_loops: 1,
        components: 2,
        nodes_without_coordinates: 2,
        repeated_labels: 1,
        junctions: 1,
        edges_with_rate: 2,
    };
    assert_eq!(zoo.census, census);
    assert_eq!(names(&zoo), ["São (1)", "None#18446744073709551615", "None#2", "AT&T"]);
    // The junction lies halfway along 18° of the equator, which are 2001 km.
    assert_eq!(delays_ms(&zoo), [[7.5; 2]; 2]);
    assert_eq!(zoo.links[0].ways[1].rate, Some(quantity("3.5Gbit/s")));
    for words in ["1 parallel", "1 self-loop", "2 components", "1 label", "1 node without"] {
        assert!(zoo.assumed.iter().any(|note| note.starts_with(words)), "{words}");
    }
}

#[test]
fn graphml_has_defaults_entities_and_directions() {
    let graph = read(GRAPHML);
    assert_eq!(names(&graph), ["R & D", "b", "c"]);
    assert_eq!(delays_ms(&graph), [[3.0, 7.0], [7.0, 7.0]]);
    assert_eq!((graph.census.edges, graph.census.parallel_edges), (3, 0));
}

#[test]
fn node_link_json_has_ids_of_any_type_directions_and_parallel_edges() {
    for text in [NODE_LINK.to_owned(), NODE_LINK.replace("\"edges\"", "\"links\"")] {
        let graph = read(&text);
        assert_eq!(graph.format, Format::NodeLink);
        assert_eq!(names(&graph), ["São NaN", "1", "\"1\"", "2.5", "null", "{\"a\":true}"]);
        assert_eq!(delays_ms(&graph), [[3.0, 4.0], [5.0; 2], [15.0; 2]]);
        assert_eq!(
            graph.links[0].ways.map(|properties| properties.rate),
            [Some(quantity("15Mbit/s")), None]
        );
        assert_eq!((graph.census.edges, graph.census.parallel_edges), (5, 1));
    }
    let undirected = read(&NODE_LINK.replace("\"directed\": true", "\"directed\": false"));
    assert_eq!((delays_ms(&undirected)[0], undirected.census.parallel_edges), ([3.0; 2], 2));
}

#[test]
fn a_pos_is_a_longitude_and_a_latitude_unless_it_is_a_drawings() {
    // The nodes have no ids, so the edge names them by position.
    let with = |a: &str, b: &str| {
        read(&format!(
            r#"{{"links": [{{"source": 0, "target": 1}}], "nodes": [{{{a}}}, {{{b}}}]}}"#
        ))
    };
    let is_reported =
        |graph: &Topology, words| graph.assumed.iter().any(|note| note.contains(words));
    // At 60° north, 18° of longitude are 997 km. With the two swapped they would be 2001 km.
    for map in [
        with(r#""pos": [0, 60]"#, r#""pos": ["18", "60"]"#),
        with(r#""pos": [0, 60]"#, r#""pos": [5, 5], "lat": 60, "lon": 18"#),
    ] {
        assert_eq!(delays_ms(&map), [[7.5; 2]]);
        assert!(is_reported(&map, "taken as longitude and latitude"), "{:?}", map.assumed);
    }
    let drawing = with(r#""pos": [0.2, -1]"#, r#""pos": [0.9, 0.4]"#);
    assert_eq!(drawing.census.nodes_without_coordinates, 2);
    assert!(is_reported(&drawing, "not used"), "{:?}", drawing.assumed);
}

#[test]
fn node_link_json_is_known_from_the_start_of_its_first_list() {
    for head in [r#"{"nodes": [{"id": 1}, {"i"#, r#"{"name": "x", "links": [{"source": NaN, "#] {
        assert!(Topology::is_like(head), "{head}");
    }
}

#[test]
fn two_hosts_at_shadows_one_node_are_its_self_loop_apart() {
    let graph = read(SHADOW);
    let [up, down] = graph.sites[0].access;
    assert_eq!([up.rate, down.rate], ["2048bit/s", "1Gbit/s"].map(|rate| Some(quantity(rate))));
    assert_eq!((up.delay, down.loss), (Some(quantity("25ms")), Some(quantity("10%"))));
    let bare = read(&SHADOW.replace("50 ms", "2"));
    assert_eq!(bare.sites[0].access[0].delay, Some(Span::from_secs(1)));
}

#[test]
fn a_length_of_gt_itm_is_in_the_unit_that_is_given() {
    assert_eq!(delays_ms(&read(ALT)), [[4.0; 2], [12.0; 2]]);
    let (unit, delay_per_1000km) = ("100us".parse().ok(), Some(Span::ZERO));
    let graph = Topology::read(ALT, &Reading { unit, delay_per_1000km, round_trip: None }).unwrap();
    assert_eq!(delays_ms(&graph), [[0.4; 2], [1.2; 2]]);
    assert_eq!(graph.unused, ["delay_per_1000km"]);
}

#[test]
fn sites_are_joined_by_great_circles() {
    let sites = read(SITES);
    assert_eq!((sites.census.nodes, names(&sites)), (3, vec!["Quito", "Singapore"]));
    assert_eq!(sites.link([0, 1]).unwrap().distance.unwrap().km().round(), 20_015.0);
}

#[test]
fn pings_are_halved_and_their_median_is_taken() {
    let pairs = read(PAIRS);
    assert_eq!((pairs.census.nodes, pairs.census.edges, pairs.census.components), (3, 5, 2));
    assert_eq!(delays_ms(&pairs), [[6.0, 10.0]]);
    for (header, ms) in [("Latency (ms)", 8.0), ("delay_s", 8e3), ("rttAvgUs", 0.0), ("ping", 4.0)]
    {
        let table = read(&format!("Site A\tSite B\t{header}\nx\ty\t8\n"));
        assert_eq!(delays_ms(&table), [[ms; 2]], "{header}");
    }
}

#[test]
fn a_matrix_may_be_a_square_a_triangle_or_bare_numbers() {
    for text in [
        MATRIX,
        ",a,b,c\na,,5,50\nb,,,10\n",
        "Delays\n\n;a;b;c\na\nb;5,0\nc;50;10ms\n",
        "\"a\" \"b\" \"c\"\n\"a\" 0 5 50\n\"b\" 5 0 10\n\"c\" 50 10 0\n",
        "0 5 50\n5 0 10\n50 10 0\n",
        "a,b,c\n0,5,50\n5,0,10\n50,10,0\n",
        "SITE,A,B,C\na,0,5,50\nb,5,0,10\nc,50,10,0\n",
        ",0,1,2\n0,0,5,50\n1,5,0,10\n2,50,10,0\n",
    ] {
        let matrix = read(text);
        assert_eq!(delays_ms(&matrix), [[5.0; 2], [50.0; 2], [10.0; 2]], "{text}");
        assert!(matrix.is_measured());
    }
}

#[test]
fn logs_and_traces_are_not_taken_for_topologies() {
    for text in [
        "time,url,lat,lon\n1,/a,50,8\n",
        "a.example - - [01/Jul/1995:00:00:01 -0400] \"GET /graph HTTP/1.0\" 200 1\n",
        "time,key,size\n0,1,100\n0,2,100\n1,1,100\n",
        "1 1 100\n1 2 100\n2 1 100\n",
        "0 0 100\n0 0 100\n1 2 100\n1 2 100\n",
        "0\n0\n1\n",
        "{\"time\": 1, \"url\": \"/a\", \"links\": []}\n{\"time\": 2, \"nodes\": []}\n",
        "{\"log\": {\"entries\": [{\"nodes\": [], \"links\": [",
    ] {
        assert!(!Topology::is_like(text), "{text}");
    }
}

#[test]
fn a_mistake_is_reported_with_its_line() {
    let deep = format!("graph [\n{}", "a [ ".repeat(40));
    let laughs = "<!DOCTYPE g [<!ENTITY a \"b\">]>\n<graphml>&a;</graphml>";
    let cases = [
        (ZOO.replace("id 3", "id 2"), "line 7: the id `2` was used on line 6 too"),
        (ZOO.replace("id 3", ""), "line 7: this has no `id`"),
        (ZOO.replace("target 2 ", "target 9 "), "line 10: no node has the id `9`"),
        (ZOO.replace("Latitude 0.0", "Latitude x"), "line 6: `Latitude`: `x` is not a number"),
        (ZOO[..ZOO.len() - 1].into(), "line 2: this `[` is never closed"),
        (ZOO.repeat(2), "line 12: a second graph"),
        (deep, "line 2: lists are nested more than 32 deep"),
        (GRAPHML.replace("</graphml>", ""), "line 2: this element is never closed"),
        (GRAPHML.replace("</edge>", "</egde>"), "line 8: this is not XML"),
        (GRAPHML.replace("3 ms", "3 km"), "line 8: `latency`: `3 km` is not a delay"),
        (laughs.into(), "line 2: `&a;` is none of XML's own"),
        (format!("// exported\n{NODE_LINK}"), "line 1: this is not JSON"),
        (NODE_LINK.replace("3 ms", "3 km"), "line 4: `delay`: `3 km` is not a delay"),
        (NODE_LINK.replace("\"id\": 2.5", "\"id\": 1"), "line 3: the id `1` was used on line 3"),
        (NODE_LINK.replace("2.5, \"rtt", "\"b\", \"rtt"), "line 7: no node has the id `b`"),
        (NODE_LINK.replace("\"source\": 1,", ""), "line 6: this edge needs both"),
        (NODE_LINK.replace("{\"id\": 2.5}", "2.5"), "line 3: `2.5` is where an object"),
        (NODE_LINK.replace("\"key\": 1", "\"source\": 1"), "line 5: `source`: it is there twice"),
        (
            NODE_LINK.replace("\"graph\": {\"nodes\": 9}", "\"links\": []"),
            "line 4: `edges` is a second",
        ),
        (
            NODE_LINK.replace("\"directed\": true", "\"directed\": \"no\""),
            "line 1: `directed` must",
        ),
        (NODE_LINK.replace("\"edges\"", "\"adjacency\""), "a topology in JSON has the lists"),
        (NODE_LINK.replace("\"key\": 1", "key: 1"), "line 5: this is not JSON"),
        (NODE_LINK[..NODE_LINK.len() - 1].into(), "line 8: the JSON ends too soon"),
        (SHADOW.replace("0.19", "19"), "line 3: `packet_loss`: `19` is not a loss rate"),
        (ALT.replace("1 2 12 0\n", ""), "line 2: 3 nodes and 2 edges are promised"),
        (SITES.replace("0,0;101,5", "101,5;0"), "line 6: latitude 101.50"),
        (PAIRS.replace("90", "\"1,234\""), "line 3: `avg`: `1,234` may have a decimal comma"),
        (MATRIX.replace("\nc,", "\nd,"), "line 4: no column is for"),
    ];
    for (text, words) in cases {
        let error = Topology::read(&text, &Reading::default()).unwrap_err().to_string();
        assert!(error.starts_with(words), "{error}");
    }
}

#[test]
fn rules_choose_as_they_say() {
    // A line from a to e, a twig from d, and an island.
    let line =
        read("from,to,delay\na,b,1\nb,c,1\nc,d,1\nd,e,9\nd,f,1\nx,y,1\nf,g,1\nf,h,2\nf,i,2\n");
    let placer = Placer::new(&line, |link| link.ways[0].delay.unwrap());
    let mut random = Seed(1).stream();
    let spell = |sites: Vec<usize>| String::from_iter(sites.iter().map(|&n| names(&line)[n]));
    assert_eq!(spell(placer.by(Rule::Central, 2, &mut random).unwrap()), "de");
    assert_eq!(spell(placer.by(Rule::Spread, 3, &mut random).unwrap()), "dea");
    assert_eq!(spell(placer.by(Rule::Hubs, 2, &mut random).unwrap()), "fd");
    let mut drawn = placer.by(Rule::Random, 18, &mut random).unwrap();
    drawn.sort();
    assert_eq!(spell(drawn), "aabbccddeeffgghhii");
    let mut around_a = placer.around(&[[0; 50], [3; 50]].concat(), &mut random).unwrap();
    around_a.truncate(50);
    around_a.sort();
    around_a.dedup();
    assert_eq!(spell(around_a), "ab");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..Default::default() })]

    #[test]
    fn one_graph_is_the_same_in_every_format(
        ids in prop::collection::btree_set(any::<i64>(), 2..8),
        picks in prop::collection::vec((0..8usize, 0..8usize, 0..500u32), 0..20),
    ) {
        let ids = Vec::from_iter(ids);
        let edges = picks.iter().map(|&(a, b, ms)| (ids[a % ids.len()], ids[b % ids.len()], ms));
        let write = |node: fn(i64) -> String, edge: fn((i64, i64, u32)) -> String| {
            [String::from_iter(ids.iter().copied().map(node)), edges.clone().map(edge).collect()]
        };
        let gml = write(|id| format!("node [id {id}]"), |(a, b, ms)| format!("edge[source {a} target {b} delay \"{ms}ms\"]"));
        let xml = write(|id| format!("<node id='{id}'/>"), |(a, b, ms)| format!("<edge source='{a}' target='{b}'><data key='delay'>{ms}</data></edge>"));
        let alt = write(|id| format!("{id} {id}\n"), |(a, b, ms)| format!("{a} {b} {ms}\n"));
        let json = write(|id| format!(r#"{{"id": {id}}},"#), |(a, b, ms)| format!(r#"{{"source": {a}, "target": {b}, "delay": {ms}}},"#));
        let [nodes, links] = json.each_ref().map(|list| list.trim_end_matches(','));
        let first = read(&format!("graph [{}]", gml.concat()));
        prop_assert_eq!((first.census.nodes, first.census.edges), (ids.len(), picks.len()));
        let Census { parallel_edges, self_loops, .. } = first.census;
        prop_assert_eq!(first.links.len() + parallel_edges + self_loops, picks.len());
        for text in [
            format!("<graphml><key id='delay'/><graph>{}</graph></graphml>", xml.concat()),
            format!(r#"{{"nodes": [{nodes}], "links": [{links}]}}"#),
            format!("VERTICES (index name):\n{}", alt.join("EDGES (from to length):\n")),
        ] {
            let other = read(&text);
            prop_assert_eq!((&other.sites, &other.links, other.census), (&first.sites, &first.links, first.census));
        }
    }

    #[test]
    fn a_damaged_file_is_read_or_refused(
        text in prop::sample::select(vec![ZOO, GRAPHML, NODE_LINK, SHADOW, ALT, SITES, PAIRS, MATRIX]),
        at in any::<prop::sample::Index>(),
        cut in 0..12usize,
        insert in "[-\\[\\]<>/&;,#\" \n0-9a-eé.]{0,3}",
    ) {
        let at = at.index(text.len());
        let text = format!("{}{insert}{}", &text[..at], &text[(at + cut).min(text.len())..]);
        if let Ok(topology) = Topology::read(&text, &Reading::default()) {
            let distinct = std::collections::HashSet::<&str>::from_iter(names(&topology));
            prop_assert_eq!(distinct.len(), topology.sites.len());
            prop_assert!(topology.links.is_sorted_by(|a, b| a.ends < b.ends));
        }
    }
}

#[test]
fn a_plural_is_not_taken_for_seconds() {
    for (header, row, ms) in
        [("pings,avg", "10,8", 4.0), ("Delays", "8", 8.0), ("RTTS", "8", 4.0), ("rttS", "8", 4e3)]
    {
        assert_eq!(
            delays_ms(&read(&format!("from,to,{header}\nx,y,{row}\n"))),
            [[ms; 2]],
            "{header}"
        );
    }
}
