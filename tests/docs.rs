//! The manual's links lead somewhere, and its code compiles.

use std::fs;
use std::path::{Path, PathBuf};

fn pages(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| if path.is_dir() { pages(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|&c| c.is_alphanumeric() || c == '-' || c == '_').collect()
}

#[test]
fn every_relative_link_names_a_file_and_a_heading_that_exist() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let (mut links, mut broken) = (0, Vec::new());
    for page in pages(&root.join("docs")).into_iter().chain([root.join("README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, fragment) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = |text: String| {
                text.lines().any(|line| line.starts_with('#') && anchor(line) == fragment)
            };
            if !file.exists()
                || !(fragment.is_empty() || fs::read_to_string(&file).is_ok_and(has_heading))
            {
                broken.push(format!("{}: {target}", page.display()));
            }
            links += 1;
        }
    }
    assert!(links > 20 && broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_code_in_adding_a_protocol_is_the_example_that_the_tests_compile() {
    let blocks = include_str!("../docs/adding-a-protocol.md").split("```rust\n").skip(1);
    let shown: Vec<&str> = blocks.map(|rest| rest.split_once("```").unwrap().0).collect();
    let example = include_str!("../agents/protocols/src/example.rs");
    assert_eq!(shown.join("\n"), example[example.find("#[derive").unwrap()..]);
}
