//! A progress bar, which shows only on a terminal.

use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use noninferiority::prelude::*;

/// A study that reports to a bar. The bar clears itself when the study is dropped.
pub fn study<S: Scenario>(scenario: S, label: &str) -> Study<S> {
    let style =
        ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}").unwrap_or_else(|_| ProgressStyle::default_bar());
    let (bar, label) = (ProgressBar::new(0).with_style(style).with_finish(ProgressFinish::AndClear), label.to_owned());
    Study::new(scenario).progress(move |progress| {
        let Arms { new, reference } = progress.subjects();
        bar.set_message(format!("{label}, {new} + {reference} subjects"));
        bar.set_length(progress.trials() as u64);
        bar.set_position(progress.done() as u64);
        ControlFlow::Continue(())
    })
}
