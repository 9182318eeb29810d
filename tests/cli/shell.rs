//! The conventions of a command-line program: help, version, colour and completions.

use std::process::Command;

use crate::sandbox::{Finished, Sandbox};

fn commands(sandbox: &Sandbox) -> Vec<String> {
    let help = sandbox.ok("--help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let names: Vec<String> = names.filter(|&name| name != "help").map(String::from).collect();
    assert!(names.len() > 10, "{help}");
    names
}

#[test]
fn every_command_has_help_with_examples() {
    let sandbox = Sandbox::new();
    let lacking: Vec<String> = commands(&sandbox)
        .into_iter()
        .filter(|name| {
            let help = sandbox.ok(&format!("{name} --help"));
            let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
            !examples.contains(&format!("stalebed {name}"))
        })
        .collect();
    assert!(lacking.is_empty(), "{lacking:?}");
}

#[test]
fn the_version_names_the_build_that_results_record() {
    let sandbox = Sandbox::new();
    let run = sandbox.json("run rd-basic --engine memory --only pa --set duration=10min");
    let build = run["build"].as_str().unwrap();
    assert_eq!(sandbox.ok("--version"), format!("stalebed {build}\n"));
    assert!(build.starts_with(env!("CARGO_PKG_VERSION")));
}

#[test]
fn a_pipe_gets_no_progress_bar_and_no_color_turns_colour_off() {
    let sandbox = Sandbox::new();
    let run = sandbox.run("run rd-basic --set duration=1h --only binv,pa");
    assert!(!format!("{}{}", run.stdout, run.stderr).contains(['\x1b', '\r']));
    assert_eq!(run.stderr.trim().lines().count(), 1, "{}", run.stderr);

    let help = |no_color: &str| {
        let mut command = sandbox.command("--help");
        command.env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color);
        Finished::from(command.output().unwrap()).stdout
    };
    assert!(help("").contains('\x1b') && !help("1").contains('\x1b'));
}

#[test]
#[ignore = "needs bash"]
fn bash_completes_the_commands_and_their_flags() {
    let sandbox = Sandbox::new();
    sandbox.write("script", sandbox.ok("completions bash"));
    let offered = |words: &str| {
        let script = format!(
            r#". ./script; COMP_WORDS=(stalebed {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _stalebed stalebed "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}""#
        );
        let output =
            Command::new("bash").args(["-c", &script]).current_dir(sandbox.path("")).output();
        Finished::from(output.unwrap()).stdout.trim().to_owned()
    };
    assert_eq!(offered("sw"), "sweep");
    assert_eq!(offered("run --eng"), "--engine");
    assert_eq!(offered("run --engine m"), "memory");
    assert_eq!(offered("ag"), "");
}
