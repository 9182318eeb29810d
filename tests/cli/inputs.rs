//! `list`, `show` and `check`, and the errors for bad input.

use crate::sandbox::{Sandbox, digests};

const SHORT: &str = "--engine memory --only binv --set duration=30min";

#[test]
fn a_shown_scenario_is_the_bundled_one_however_an_editor_saves_it() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.json("list")[0]["name"], "rd-basic");
    let expected = digests(&sandbox.json(&format!("run rd-basic {SHORT}")));
    let text = sandbox.ok("show rd-basic");
    let utf16 =
        [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for saved in [
        text.clone().into_bytes(),
        windows.into_bytes(),
        utf16,
        [b"# caf\xe9\r", text.replace('\n', "\r").as_bytes()].concat(),
        sandbox.ok("show rd-basic --json").into_bytes(),
    ] {
        sandbox.write("my file.yaml", saved);
        assert_eq!(sandbox.json("check 'my file.yaml'")["clients"], 5);
        assert_eq!(digests(&sandbox.json(&format!("run 'my file.yaml' {SHORT}"))), expected);
    }
}

#[test]
fn bad_input_exits_2_and_makes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("typo.yaml", sandbox.ok("show rd-basic").replace("warmup:", "warmpu:"));
    sandbox.write("empty.yaml", "");
    sandbox.write("binary.yaml", b"duration: 1h\n\0\xfe");
    let before = sandbox.list(".");
    for (line, words) in [
        ("run typo.yaml", "typo.yaml:5:1: unknown key `warmpu`; did you mean `warmup`?"),
        ("check empty.yaml", "there is no scenario here"),
        ("check binary.yaml", "line 2 is not text"),
        ("check .", "cannot read ."),
        ("run rd-basci", "did you mean `rd-basic`?"),
        ("run rd-basic --only binv,fttk", "did you mean `fttl`?"),
        ("run rd-basic --set network.defaults.loss=3", "has no unit"),
        ("run rd-basic --engine memory --clock real", "needs --engine sockets"),
        ("run rd-basic --out typo.yaml", "never overwritten"),
        ("run rd-basic --out typo.yaml/below", "cannot write"),
        ("explain .", "summary.json"),
    ] {
        let finished = sandbox.run(line);
        assert_eq!((finished.code, &*finished.stdout), (Some(2), ""), "{line}");
        assert!(finished.stderr.contains(words), "{line}: {}", finished.stderr);
    }
    assert_eq!(sandbox.list("."), before);
}
