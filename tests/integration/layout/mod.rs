//! Imports point one way.

use std::{fs, path::Path};

const ORDER: [&str; 12] = [
    "lifecycle",
    "store",
    "config",
    "engine",
    "registry",
    "session",
    "http",
    "extract",
    "texts",
    "script",
    "admin",
    "bridge",
];

/// The code of a folder, without its comments.
fn code(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|ending| ending == "rs") => {
            let text = fs::read_to_string(path).unwrap();
            text.lines()
                .filter(|line| !line.trim_start().starts_with("//"))
                .flat_map(|line| [line, "\n"])
                .collect()
        }
        Err(_) => String::new(),
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
}

fn types<'a>(code: &'a str, visibility: &str) -> Vec<&'a str> {
    let names = |kind| {
        code.split(&format!("{visibility}{kind} "))
            .skip(1)
            .flat_map(|rest| words(rest).next())
            .collect::<Vec<_>>()
    };
    ["struct", "enum", "trait"]
        .into_iter()
        .flat_map(names)
        .collect()
}

#[test]
fn a_folder_uses_only_earlier_ones_and_has_methods_for_its_own_types_only() {
    let folders =
        ORDER.map(|name| code(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(name)));
    for (at, code) in folders.iter().enumerate() {
        let imported = code
            .split("use crate::")
            .skip(1)
            .flat_map(|rest| words(rest.split(';').next().unwrap()));
        let named = code
            .split("crate::")
            .skip(1)
            .flat_map(|rest| words(rest).next());
        let used: Vec<_> = imported.chain(named).collect();
        for (name, later) in ORDER.iter().zip(&folders).skip(at + 1) {
            let backward = types(later, "pub ")
                .into_iter()
                .chain([*name])
                .find(|item| used.contains(item));
            assert_eq!(backward, None, "{} uses {name}", ORDER[at]);
        }
        for line in code.lines().filter(|line| {
            line.starts_with("impl") && !line.contains(" for ") && line.ends_with('{')
        }) {
            assert!(
                words(line).any(|word| types(code, "").contains(&word)),
                "{}: {line}",
                ORDER[at]
            );
        }
    }
}
