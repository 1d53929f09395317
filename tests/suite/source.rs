//! The library's own source, for the tests of how it is arranged.

use std::collections::BTreeMap;
use std::path::Path;

/// The text of each Rust file under `src`, by its path from there.
pub fn files() -> BTreeMap<String, String> {
    let mut files = BTreeMap::new();
    read_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut files);
    files
}

fn read_folder(folder: &Path, prefix: &str, files: &mut BTreeMap<String, String>) {
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().to_str().unwrap());
        if entry.path().is_dir() {
            read_folder(&entry.path(), &format!("{name}/"), files);
        } else if name.ends_with(".rs") {
            files.insert(name, std::fs::read_to_string(entry.path()).unwrap());
        }
    }
}

#[test]
fn the_lines_of_doc_examples_fit_a_rustdoc_page() {
    let tour = [include_str!("../../src/tour/analyses.md"), include_str!("../../src/tour/files.md")].map(String::from);
    let mut examples = 0;
    for text in files().into_values().chain(tour) {
        // An example that needs a feature opens twice, the second time to be ignored.
        for example in text.replace("```ignore", "").split("```").skip(1).step_by(2) {
            examples += 1;
            for line in example.lines() {
                let code =
                    ["/// ", "//! "].iter().find_map(|mark| line.trim_start().strip_prefix(mark)).unwrap_or(line);
                assert!(code.chars().count() <= 100, "over 100 columns: {code}");
            }
        }
    }
    assert!(examples > 40);
}
