//! The import rule of `docs/architecture.md`: a module imports only from its own row and those above it, and no files
//! import each other in a circle.
//!
//! A file imports another if any path in it, in a `use` or not, leads there. Re-exports are followed to the file that
//! defines the item, and are not imports themselves. Code under `#[cfg(test)]` is exempt.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::source;

/// A module's path from the crate's root, or a path as it is written.
type Path = Vec<String>;

#[derive(Default)]
struct File {
    name: String,
    /// Each path that it mentions, with the module that it is written in.
    paths: Vec<(Path, Path)>,
    /// What each name that a `use` brings in stands for.
    aliases: BTreeMap<String, Path>,
    test_modules: Vec<Path>,
}

fn is_word(token: Option<&TokenTree>, word: &str) -> bool {
    matches!(token, Some(TokenTree::Ident(_) | TokenTree::Punct(_))) && token.unwrap().to_string() == word
}

fn inside(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<Vec<TokenTree>> {
    let Some(TokenTree::Group(group)) = token else { return None };
    (group.delimiter() == delimiter).then(|| group.stream().into_iter().collect())
}

/// The paths that `tokens` start with, each with the name that it would bring in, and how many tokens they take.
fn leading_paths(tokens: &[TokenTree], mut path: Path) -> (Vec<(Path, String)>, usize) {
    let mut at = 0;
    while let Some(TokenTree::Ident(segment)) = tokens.get(at) {
        path.extend((segment != "self" || path.is_empty()).then(|| segment.to_string()));
        if is_word(tokens.get(at + 1), "as") {
            return (vec![(path, tokens[at + 2].to_string())], at + 1);
        } else if !(is_word(tokens.get(at + 1), ":") && is_word(tokens.get(at + 2), ":")) {
            return (vec![(path.clone(), path.pop().unwrap())], at + 1);
        }
        at += 3;
    }
    let Some(list) = inside(tokens.get(at), Delimiter::Brace) else { return (vec![(path, String::new())], at) };
    let items = list.split(|token| is_word(Some(token), ",")).filter(|item| !item.is_empty());
    (items.flat_map(|item| leading_paths(item, path.clone()).0).collect(), at + 1)
}

impl File {
    fn read(&mut self, tokens: &[TokenTree], module: &Path) {
        let (mut at, child) = (0, |name: &TokenTree| [module.clone(), vec![name.to_string()]].concat());
        while at < tokens.len() {
            let word_at =
                |offset: isize, word| is_word(at.checked_add_signed(offset).and_then(|at| tokens.get(at)), word);
            let attribute = inside(tokens.get(at), Delimiter::Bracket).map(TokenStream::from_iter);
            if attribute.is_some_and(|attribute| attribute.to_string().replace(' ', "") == "cfg(test)") {
                self.test_modules.extend(word_at(1, "mod").then(|| child(&tokens[at + 2])));
                let is_end = |token| is_word(Some(token), ";") || inside(Some(token), Delimiter::Brace).is_some();
                at += tokens[at..].iter().position(is_end).unwrap() + 1;
            } else if let Some(body) = inside(tokens.get(at + 2), Delimiter::Brace).filter(|_| word_at(0, "mod")) {
                self.read(&body, &child(&tokens[at + 1]));
                at += 3;
            } else if word_at(0, "use") {
                let (paths, length) = leading_paths(&tokens[at + 1..], Vec::new());
                let is_reexport = word_at(-1, "pub") || word_at(-2, "pub");
                for (path, name) in paths {
                    self.paths.extend((!is_reexport).then(|| (module.clone(), path.clone())));
                    // Only a file's own top level can be imported from.
                    self.aliases.extend((*module == module_of(&self.name)).then_some((name, path)));
                }
                at += length + 1;
            } else if let TokenTree::Group(group) = &tokens[at] {
                if !word_at(-1, "pub") {
                    self.read(&group.stream().into_iter().collect::<Vec<_>>(), module);
                }
                at += 1;
            } else {
                let (paths, length) = leading_paths(&tokens[at..], Vec::new());
                self.paths.extend(
                    paths.into_iter().filter(|(path, _)| path.len() > 1).map(|(path, _)| (module.clone(), path)),
                );
                at += length.max(1);
            }
        }
    }
}

fn module_of(file: &str) -> Path {
    file.trim_end_matches(".rs").split('/').filter(|part| !["mod", "lib"].contains(part)).map(String::from).collect()
}

/// The module of the file that defines what `path` names, where it is written in `module`. Another crate's has none.
fn resolve(files: &BTreeMap<Path, File>, module: &Path, path: &[String]) -> Option<Path> {
    let mut found = module.clone();
    for (index, segment) in path.iter().enumerate() {
        let child = [found.clone(), vec![segment.clone()]].concat();
        let alias = files.get(&found).and_then(|file| file.aliases.get(segment)).filter(|alias| alias[0] != *segment);
        match (segment.as_str(), alias) {
            ("crate", _) => found.clear(),
            ("self", _) => {}
            ("super", _) => drop(found.pop()),
            _ if files.contains_key(&child) => found = child,
            (_, Some(alias)) => return resolve(files, &found, &[&alias[..], &path[index + 1..]].concat()),
            _ if index == 0 => return None,
            _ => break,
        }
    }
    (0..=found.len()).rev().map(|length| found[..length].to_vec()).find(|module| files.contains_key(module))
}

/// The files that each file imports.
fn imports(sources: &BTreeMap<String, String>) -> BTreeMap<String, BTreeSet<String>> {
    let mut files = BTreeMap::new();
    for (name, text) in sources {
        let mut file = File { name: name.clone(), ..File::default() };
        file.read(&text.parse::<TokenStream>().unwrap().into_iter().collect::<Vec<_>>(), &module_of(name));
        files.insert(module_of(name), file);
    }
    let tests: Vec<Path> = files.values().flat_map(|file| file.test_modules.clone()).collect();
    files.retain(|module, _| !tests.contains(module));
    let imported = |file: &File| {
        let modules = file.paths.iter().filter_map(|(module, path)| resolve(&files, module, path));
        modules.map(|module| files[&module].name.clone()).filter(|name| *name != file.name).collect()
    };
    files.values().map(|file| (file.name.clone(), imported(file))).collect()
}

/// The files on a circle of imports, or on a path from one circle to another.
fn in_circles(mut imports: BTreeMap<String, BTreeSet<String>>) -> Vec<String> {
    loop {
        let before = imports.clone();
        imports.retain(|file, own| {
            own.iter().any(|other| before.contains_key(other)) && before.values().any(|others| others.contains(file))
        });
        if imports.len() == before.len() {
            return imports.into_keys().collect();
        }
    }
}

/// The modules that each row of the guide's table under this `heading` names in its first column.
fn rows(heading: &str) -> Vec<Vec<String>> {
    let lines = include_str!("../../docs/architecture.md").lines().skip_while(|line| !line.starts_with(heading));
    let cells = lines.skip(2).map_while(|line| line.strip_prefix('|')?.split('|').next());
    cells.map(|cell| cell.split('`').skip(1).step_by(2).map(String::from).collect()).collect()
}

/// The imports within `folder` that lead to a lower row. A file there that has no row is a fault too.
fn upward_imports(imports: &BTreeMap<String, BTreeSet<String>>, folder: &str, rows: &[Vec<String>]) -> Vec<String> {
    let (mut faults, part) = (Vec::new(), |file: &str| module_of(file.strip_prefix(folder)?).first().cloned());
    let row = |part: &String| rows.iter().position(|row| row.contains(part));
    for (file, imported) in imports {
        let Some(own) = part(file) else { continue };
        faults.extend(row(&own).is_none().then(|| format!("{own} has no row")));
        // The folder's own file stands for everything in it, as when a glob imports its re-exports.
        let is_lower =
            |other: &&String| other.starts_with(folder) && part(other).is_none_or(|other| row(&other) > row(&own));
        let lower = imported.iter().filter(is_lower);
        faults.extend(lower.map(|other| format!("{file} imports {other}")));
    }
    faults
}

fn faults(sources: &BTreeMap<String, String>) -> Vec<String> {
    let imports = imports(sources);
    let mut faults = upward_imports(&imports, "", &rows("| Module |"));
    faults.extend(upward_imports(&imports, "curves/", &rows("| Room |")));
    faults.extend(in_circles(imports).into_iter().map(|file| format!("{file} is in a circle")));
    faults
}

#[test]
fn modules_import_from_above_and_never_in_a_circle() {
    assert_eq!(faults(&source::files()), Vec::<String>::new(), "see docs/architecture.md");
}

#[test]
fn the_check_finds_each_way_of_breaking_the_rule() {
    for (file, added, fault) in [
        ("io/source/file.rs", "use crate::io::table::Table;", "io/table.rs is in a circle"),
        (
            "io/source/file.rs",
            "use crate::io::{self as reading}; fn f(_: reading::Table) {}",
            "io/table.rs is in a circle",
        ),
        ("smoothing/score.rs", "fn f() { assert!(super::selection::choose()) }", "smoothing/score.rs is in a circle"),
        ("arm.rs", "mod inner { use super::super::{Arms, Result}; }", "error.rs is in a circle"),
        ("curves/difference/point.rs", "use crate::curves::Margin;", "point.rs imports curves/claim/margin.rs"),
        ("curves/difference/point.rs", "use crate::curves::*;", "point.rs imports curves/mod.rs"),
        ("model/newton.rs", "use crate::prelude::*;", "newton.rs imports lib.rs"),
        ("model/newton.rs", "use crate::{Arm, plot::{Figure}};", "newton.rs imports plot/figure.rs"),
        ("curves/attic.rs", "", "attic has no row"),
    ] {
        let mut sources = source::files();
        *sources.entry(file.into()).or_default() += added;
        let faults = faults(&sources);
        assert!(faults.iter().any(|found| found.ends_with(fault)), "{added} in {file} gave {faults:?}");
    }
}
