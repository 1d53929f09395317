//! What an analysis of either kind of endpoint takes from the trial's design: its looks and its earlier trials.

use super::history::DerivedMargin;
use super::looks::{Looks, TrialProgress};
use super::options::{Options, missing, number};
use crate::{Note, Result, error};

#[derive(Debug, Clone)]
pub(super) struct Protocol {
    pub looks: Option<Looks>,
    pub history: Option<DerivedMargin>,
}

impl Protocol {
    /// For the analysis of this `name`.
    pub fn new(options: &Options, progress: &TrialProgress, name: &str) -> Result<Self> {
        for (kind, key) in [("boundaries", "looks"), ("history", "history")] {
            if options.text("plot-kind") == Some(kind) && !options.has(key) {
                return Err(options.place("plot-kind", error!(InvalidOption, "that plot needs `{key}`")));
            }
        }
        Ok(Protocol { looks: Looks::new(options, progress, name)?, history: DerivedMargin::new(options)? })
    }

    /// The stated one, or else the earlier trials'.
    pub fn margin(&self, options: &Options) -> Result<f64> {
        let derived = self.history.as_ref().map(|history| history.margin);
        options.read("margin", number)?.or(derived).ok_or_else(|| missing("margin"))
    }

    /// Those that every test of the analysis must carry.
    pub fn notes(&self) -> Vec<Note> {
        self.history.as_ref().map_or(Vec::new(), |history| history.effect.notes())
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
