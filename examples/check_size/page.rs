//! A study's page: its tables, with all that a reader needs to understand them and to make them again.

use std::fs::{self, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use crate::Flags;
use crate::common::Fallible;

/// What a page says beside its tables. It holds no conclusions, since other flags or other code would make them false.
pub struct About {
    pub title: &'static str,
    /// Paragraphs on how the trials are made.
    pub scenarios: &'static [&'static str],
    /// Items of a list on how to read the tables.
    pub cells: &'static [&'static str],
    /// Most studies ignore `--replicates`, and their pages must not quote it.
    pub uses_replicates: bool,
}

pub const RATES: &str = "\
A rate is the share of trials with a false claim, at a nominal one-sided α of 0.025. Unless stated, the treatments
have the same mean and the claim is of superiority, so the null hypothesis is only just true. A trial that
cannot be analysed makes no claim, and the cell says how many failed.";

pub const BOTH_WAYS: &str = "\
A cell `a / b` gives the figure when higher is better, then when lower is. Skew can inflate one and not the other.";

pub const NO_NOTE: &str = "\
**No note** counts only the false claims whose outcome has no `Skewed`, `Liberal` or `SmallSample` note.";

pub struct Page {
    path: PathBuf,
}

impl Page {
    /// Tries the file now, so that a long study is not run for nothing.
    pub fn new(folder: &Path, study: &str) -> Fallible<Self> {
        let page = Page { path: folder.join(format!("{study}.md")) };
        // The system would only say that the file exists, which sounds like the page.
        if folder.is_file() {
            Err(format!("--save needs a folder, and {} is a file", folder.display()))?;
        }
        fs::create_dir_all(folder).and_then(|()| page.try_file()).map_err(|cause| page.cannot_write(&cause))?;
        Ok(page)
    }

    /// Leaves the file as it was: a study that fails or is interrupted must not leave an empty page.
    fn try_file(&self) -> io::Result<()> {
        let is_new = self.path.symlink_metadata().is_err();
        OpenOptions::new().append(true).create(true).open(&self.path)?;
        if is_new { fs::remove_file(&self.path) } else { Ok(()) }
    }

    fn cannot_write(&self, cause: &io::Error) -> String {
        format!("cannot write {}: {cause}", self.path.display())
    }

    pub fn write(&self, about: &About, flags: &Flags, tables: &str) -> Fallible<()> {
        let mut parts = vec![format!("# {}", about.title)];
        // In any folder but the docs' own, the link would lead nowhere.
        if self.path.with_file_name("../validation.md").exists() {
            parts.push("[Validation](../validation.md) sums up this study and the others.".into());
        }
        parts.extend([
            "The trials are simulated and seeded. This command wrote the page; run it again rather than edit it."
                .into(),
            format!("```sh\n{}\n```", command()),
            "## Scenarios".into(),
            about.scenarios.join("\n\n"),
            "## How to read a cell".into(),
            about.cells.iter().map(|item| format!("- {}", item.replace('\n', "\n  "))).collect::<Vec<_>>().join("\n"),
            precision(about, flags),
            "## Results".into(),
            tables.trim_end().into(),
        ]);
        Ok(fs::write(&self.path, parts.join("\n\n") + "\n").map_err(|cause| self.cannot_write(&cause))?)
    }
}

/// As it could be typed again.
fn command() -> String {
    let is_plain = |word: &str| {
        !word.is_empty() && word.chars().all(|character| character.is_alphanumeric() || "-_./=".contains(character))
    };
    let quoted = |word: String| if is_plain(&word) { word } else { format!("'{}'", word.replace('\'', r"'\''")) };
    let words: Vec<String> = std::env::args_os().skip(1).map(|word| quoted(word.to_string_lossy().into())).collect();
    let features = if words.iter().any(|word| word == "plans") { " --features plan" } else { "" };
    format!("cargo run --release{features} --example check_size -- {}", words.join(" "))
}

fn precision(about: &About, flags: &Flags) -> String {
    let error = |share: f64| (share * (1.0 - share) / flags.trials as f64).sqrt();
    let replicates = if about.uses_replicates {
        format!(", and a test that resamples or simulates draws {} replicates in each", flags.replicates)
    } else {
        String::new()
    };
    format!(
        "Each scenario has {} trials{replicates}.\n\
         The Monte Carlo error of a share near 0.025 is {:.4}, and of any share at most {:.4}.",
        flags.trials,
        error(0.025),
        error(0.5)
    )
}
