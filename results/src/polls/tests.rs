use stalebed_text::Lines;

use super::*;

fn read(csv: &str) -> Result<Polls, String> {
    Lines::new(csv.as_bytes()).and_then(Polls::from_csv).map_err(|error| error.to_string())
}

/// Server `b` takes up version 1 late. Server `c` skips that version, and misses one poll.
const CSV: &str = "time,server,version,cluster
0,a,0,east\n0,b,0,east\n0,c,0,west
10,a,1,east\n10,b,0,east\n10,c,0,west
20,a,2,east\n20,b,0,east\n20,c,0,west
30,a,2,east\n30,b,1,east
40,a,2,east\n40,b,2,east\n40,c,0,west
50,a,2,east\n50,b,2,east\n50,c,2,west\n";

#[test]
fn a_length_runs_from_a_versions_first_sighting_to_a_servers_last_older_one() {
    let analysis = read(CSV).unwrap().analyze();
    let means: Vec<_> =
        analysis.servers.iter().map(|server| server.inconsistency_mean_s.unwrap()).collect();
    assert_eq!(means, [0.0, 10.0, 25.0]);
    assert_eq!(analysis.servers[2].consistency_ratio, Some(0.4));
    assert_eq!(
        (analysis.within_clusters.unwrap().max_s, analysis.between_clusters.unwrap().max_s),
        (10.0, 30.0)
    );
    assert_eq!(analysis.absences.map(|absences| (absences.count, absences.max_s)), Some((1, 10.0)));
}

#[test]
fn a_user_who_is_sent_to_a_lagging_server_goes_back_in_time() {
    let csv = "time,server,version,user\n0,a,0,u\n10,a,1,u\n20,b,0,u\n30,b,0,u\n40,a,1,u\n";
    let audience = read(csv).unwrap().analyze().audience.unwrap();
    assert_eq!((audience.redirected_ratio, audience.regressed_ratio), (0.5, 0.5));
    let periods = [audience.consistent_periods, audience.inconsistent_periods];
    assert_eq!(
        periods.map(|spread| spread.map(|all| (all.count, all.mean_s))),
        [Some((1, 20.0)); 2]
    );
}

#[test]
fn the_ttl_is_inferred_despite_servers_that_lag_for_other_reasons() {
    for ttl in [30, 60, 300] {
        let mut csv = String::from("time,server,version\n");
        for server in 0..100 {
            let period = if server % 20 == 0 { 4 * ttl } else { ttl };
            for time in (1500 + server % 10..12_000).step_by(10) {
                let refreshed = time - (time + server * 37) % period;
                csv += &format!("{time},s{server},{}\n", refreshed / 47);
            }
        }
        let inferred = read(&csv).unwrap().analyze().inferred_ttl_s.unwrap();
        assert!((inferred / f64::from(ttl) - 1.0).abs() < 0.15, "{inferred} for {ttl}");
    }
}

#[test]
fn a_spreadsheets_file_reads_as_the_plain_one() {
    let plain = read("time,server,version\n0.5,a,7\n1.5,a,10\n").unwrap();
    for other in [
        "Polls of the match\r\n\r\nVersion; Server ;Time\r\n10;a;1,5\r\n;;\r\n7;a;0,5\r\n",
        "server\tsnapshot\ttimestamp\na\tzz\t1970-01-01T01:00:00.5+01:00\na\taa\t1970-01-01 00:00:01.5\n",
    ] {
        assert_eq!(read(other).as_ref(), Ok(&plain), "{other}");
    }
}

#[test]
fn a_bad_file_is_refused_with_its_line() {
    for (csv, words) in [
        ("", "no line names"),
        ("time,server,version\n", "no polls"),
        (
            "title\ntime,server,version\n1,a,1\n01/02/2024,a,1\n",
            "line 4: `01/02/2024` may have the day",
        ),
        ("time,server,version\n1,a,1\n2024-01-02T00:00:00Z,a,1\n", "line 3"),
        ("time,server,version\nNaN,a,1\n", "line 2"),
        ("time,server,version\n1,5,a,1\n", "line 2: it has more fields"),
        ("time,server,version\n1,a\n", "line 2: its `version` is missing"),
        ("time,server,version,cluster\n1,a,1,x\n2,a,1,y\n", "line 3: the server `a`"),
    ] {
        let error = read(csv).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_server_that_never_catches_up_is_the_least_consistent() {
    let rows = (0..=10).map(|n| format!("{0},a,{n}\n{0},stuck,0\n", n * 10));
    let analysis =
        read(&format!("time,server,version\n{}", String::from_iter(rows))).unwrap().analyze();
    let ratios: Vec<_> = analysis.servers.iter().map(|it| it.consistency_ratio.unwrap()).collect();
    assert!(ratios[0] == 1.0 && (ratios[1] - 0.1).abs() < 1e-9, "{ratios:?}");
}

#[test]
fn a_user_who_misses_no_poll_finds_no_absence_whether_it_tours_the_servers_or_is_sent_around() {
    let tour = (0..300).map(|n| (f64::from(n / 3 * 10) + f64::from(n % 3) / 10.0, n % 3));
    let sent_around = (0..300).map(|n| (f64::from(n * 10), n * n / 7 % 3));
    for polls in [tour.collect::<Vec<_>>(), sent_around.collect()] {
        let rows = polls.iter().map(|(time, server)| format!("{time},s{server},0,me\n"));
        let csv = format!("time,server,version,user\n{}", String::from_iter(rows));
        let analysis = read(&csv).unwrap().analyze();
        assert_eq!((analysis.poll_interval_s.unwrap().round(), analysis.absences), (10.0, None));
    }
}

#[test]
fn the_ttl_is_inferred_from_few_servers_too() {
    for servers in [2, 3, 5] {
        let mut csv = String::from("time,server,version\n");
        // Periods a second apart drift through all phases.
        for (server, time) in (0..servers).flat_map(|n| (100..40_000).map(move |time| (n, time))) {
            csv += &format!("{time},s{server},{}\n", (time - time % (58 + server)) / 97);
        }
        let inferred = read(&csv).unwrap().analyze().inferred_ttl_s.unwrap();
        assert!((inferred / 60.0 - 1.0).abs() < 0.15, "{inferred} from {servers}");
    }
}

#[test]
fn a_time_since_1970_may_be_in_any_unit() {
    let [first, second] = ["171735240", "171735241"];
    let spellings = ["0", "0000", "0000000", "0000000000"]
        .map(|zeros| [first, second].map(|time| format!("{time}{zeros}")));
    let compact = ["20240602182000", "20240602182010"].map(String::from);
    for [first, second] in spellings.into_iter().chain([compact]) {
        let csv = format!("time,server,version\n{first},a,1\n{first},b,0\n{second},b,0\n");
        let analysis = read(&csv).unwrap().analyze();
        assert_eq!(analysis.servers[1].inconsistency_mean_s, Some(10.0), "{first}");
    }
}

#[test]
fn whole_versions_are_ordered_by_value_however_they_are_written() {
    for [new, old] in [["10", "9"], ["10.0", "9.0"], ["010", "009"]] {
        let csv = format!("time,server,version\n0,a,{new}\n0,b,{old}\n10,b,{old}\n");
        assert_eq!(
            read(&csv).unwrap().analyze().servers[1].inconsistency_mean_s,
            Some(10.0),
            "{new}"
        );
    }
}
