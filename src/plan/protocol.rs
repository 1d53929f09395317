//! What an analysis of either kind of endpoint takes from the trial's design: its looks and its earlier trials.

use super::history::DerivedMargin;
use super::looks::{Looks, TrialProgress};
use super::options::{Options, missing, number};
use crate::{Error, ErrorKind, Note, Result, error};

#[derive(Debug, Clone)]
pub(super) struct Protocol {
    pub looks: Option<Looks>,
    pub history: Option<DerivedMargin>,
}

/// The synthesis test has a margin of its own.
fn check_synthesis(options: &Options) -> Result<()> {
    let tests = options.texts("test");
    if options.has("margin") && tests.first().is_some_and(|first| first == "synthesis") {
        let cause = error!(
            InvalidOption,
            "the synthesis test takes its margin from the earlier trials, and would not test `margin`"
                | "leave `margin` out, or take it away with false; or name another `test` first"
        );
        return Err(options.place("margin", cause));
    } else if options.has("under-null") && tests.len() > 1 && tests.iter().any(|test| test == "synthesis") {
        let cause = error!(
            InvalidOption,
            "the synthesis test and the others have different margins, so `under-null` cannot serve them all"
                | "run them as separate analyses"
        );
        return Err(options.place("under-null", cause));
    }
    Ok(())
}

impl Protocol {
    /// For the analysis of this `name`.
    pub fn new(options: &Options, progress: &TrialProgress, name: &str) -> Result<Self> {
        for (kind, key) in [("boundaries", "looks"), ("history", "history")] {
            if options.text("plot-kind") == Some(kind) && !options.has(key) {
                return Err(options.place("plot-kind", error!(InvalidOption, "that plot needs `{key}`")));
            }
        }
        check_synthesis(options)?;
        Ok(Protocol { looks: Looks::new(options, progress, name)?, history: DerivedMargin::new(options)? })
    }

    /// The stated one, or else the earlier trials'.
    pub fn margin(&self, options: &Options) -> Result<f64> {
        let derived = self.history.as_ref().map(|history| history.margin);
        options.read("margin", number)?.or(derived).ok_or_else(|| missing("margin"))
    }

    /// The usual advice for a model that cannot be fitted may change the claim, which no look may do.
    pub fn if_too_early(&self, cause: Error) -> Error {
        let is_of_data = matches!(cause.kind(), ErrorKind::NotEstimable | ErrorKind::InvalidData);
        match self.looks.as_ref().filter(|looks| looks.is_interim() && is_of_data) {
            Some(_) => cause.with_remedy("if too few subjects have reached the claim's visits, hold this look later"),
            None => cause,
        }
    }

    /// Those that every test of the analysis must carry.
    pub fn notes(&self) -> Vec<Note> {
        self.history.as_ref().map_or(Vec::new(), DerivedMargin::notes)
    }

    #[cfg(feature = "plot")]
    pub fn history_figure(&self) -> Result<crate::plot::Figure> {
        Ok(crate::plot::Figure::earlier_trials(&self.history.as_ref().ok_or_else(|| missing("history"))?.effect))
    }

    #[cfg(feature = "report")]
    pub fn history_section(&self) -> Option<crate::report::Section> {
        self.history.as_ref().map(|history| crate::report::Section::of_history(&history.effect, history.in_words()))
    }
}
