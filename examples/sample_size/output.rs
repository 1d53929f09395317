//! What is printed and plotted: one size with its power curve, or a table of sizes.

use noninferiority::prelude::*;

use crate::Flags;
use crate::common::{Fallible, remedies};
use crate::looks::{allocated, expected_subjects, subjects_by_look};
use crate::search::{Search, Setting};

/// `search` is for one value of each of the `assumptions`. If any has several, the result is a table.
pub fn sized<const N: usize>(
    assumptions: [(&str, &[f64]); N],
    search: impl Fn([f64; N]) -> Fallible<Search>,
    flags: &Flags,
) -> Fallible<String> {
    let first = search(assumptions.map(|(_, values)| values[0]))?;
    let printed = if assumptions.iter().all(|(_, values)| values.len() == 1) {
        one_size(&first, flags)
    } else {
        let size = |values| match search(values).map_err(|cause| cause.downcast::<Error>()) {
            Ok(search) => search.sample_size(),
            Err(Ok(cause)) => Err(*cause),
            Err(Err(other)) => Err(Error::new(ErrorKind::InvalidOption, other.to_string())),
        };
        SampleSizeTable::new(assumptions, size).map_err(Into::into).and_then(|sizes| table(&sizes, &first, flags))
    };
    // A suspect value in a pilot is the likeliest reason that no size is found.
    let warnings = first.setting.notes.iter().filter(|note| note.kind() == NoteKind::SuspectData);
    let warnings: String = warnings.map(|note| format!("\nNote:     in the pilot, {note}")).collect();
    printed.map_err(|cause| format!("{cause}{warnings}").into())
}

impl Setting {
    fn further_subjects(&self, subjects: Arms<usize>) -> impl Iterator<Item = (&str, usize)> {
        self.further_arms.iter().map(move |(label, own)| (label.as_str(), allocated(*own, subjects.reference)))
    }

    fn further_in_words(&self, subjects: Arms<usize>) -> String {
        self.further_subjects(subjects).map(|(label, count)| format!(" + {count} {label}")).collect()
    }

    #[cfg(feature = "serde")]
    fn subjects_as_json(&self, subjects: Arms<usize>) -> serde_json::Value {
        let mut json = serde_json::json!(subjects);
        for (label, count) in self.further_subjects(subjects) {
            let key = if json.get(label).is_some() { format!("further arm {label}") } else { label.into() };
            json[key] = count.into();
        }
        json
    }

    /// `scope` says what the assumptions are of.
    fn in_words(&self, (claim, method): &(String, String), scope: &str) -> Vec<String> {
        let alpha = format!("{:.4e}", self.alpha).parse().unwrap_or(self.alpha);
        let mut lines = vec![
            format!("Claim:    {claim}"),
            format!("Method:   {method}, at a one-sided α of {alpha}"),
            format!("Assumes:  {scope}{}", self.assumptions),
        ];
        lines.extend(self.notes.iter().map(|note| format!("Note:     in the pilot, {note}")));
        lines.extend(self.boundaries.iter().map(ToString::to_string));
        lines
    }

    #[cfg(feature = "serde")]
    fn as_json(&self, (claim, method): &(String, String), mut json: serde_json::Value) -> serde_json::Value {
        for (key, text) in [("assumptions", &self.assumptions), ("claim", claim), ("method", method)] {
            json[key] = text.as_str().into();
        }
        json["notes"] = serde_json::json!(self.notes);
        if let Some(boundaries) = &self.boundaries {
            json["interim"] = serde_json::json!(boundaries);
        }
        remedies::put_flags_in(&mut json);
        json
    }
}

#[cfg_attr(not(any(feature = "plot", feature = "serde")), allow(unused_variables))]
fn one_size(search: &Search, flags: &Flags) -> Fallible<String> {
    let (setting, size) = (&search.setting, search.sample_size()?);
    let (curve, planned, chosen) = (search.power_curve(&size)?, search.claim_and_method(&size), size.subjects());
    #[cfg(feature = "plot")]
    if let Some(path) = &flags.plot {
        let label = format!("{} subjects", chosen.reference);
        Figure::power_curve(&curve, Some(setting.power)).line_at(chosen.reference as f64, &label).save(path)?;
    }
    let looks = setting.boundaries.as_ref();
    let by_look = looks.map_or(Vec::new(), |boundaries| subjects_by_look(boundaries, chosen));
    let expected = looks.map(|boundaries| expected_subjects(boundaries, chosen.reference)).transpose()?;
    #[cfg(feature = "serde")]
    if flags.json {
        use serde_json::json;
        let found = json!({ "subjects": setting.subjects_as_json(chosen), "sample_size": size, "power_curve": curve });
        let mut json = setting.as_json(&planned, found);
        if let Some([as_planned, on_the_margin]) = expected {
            json["interim"]["subjects"] = by_look.iter().map(|&own| setting.subjects_as_json(own)).collect();
            json["interim"]["expected_reference_subjects"] =
                json!({ "as_planned": as_planned, "on_the_margin": on_the_margin });
        }
        return Ok(format!("{json:#}"));
    }
    let with_all_arms = |text: String, subjects| {
        text.replacen(" reference:", &format!(" reference{}:", setting.further_in_words(subjects)), 1)
    };
    let mut lines = vec![with_all_arms(size.to_string(), chosen)];
    lines.extend(setting.in_words(&planned, ""));
    if let Some([as_planned, on_the_margin]) = expected {
        let in_words = |&own: &Arms<usize>| {
            format!("{} new + {} reference{}", own.new, own.reference, setting.further_in_words(own))
        };
        lines.push(format!(
            "The looks come when these subjects have been followed to the end: {}.\nOn average the trial stops with \
             {as_planned:.0} reference subjects as planned, and with {on_the_margin:.0} on the margin.",
            by_look.iter().map(in_words).collect::<Vec<String>>().join("; ")
        ));
    }
    lines.push("Power curve:".into());
    lines.extend(curve.iter().map(|tally| with_all_arms(format!("  {tally}"), tally.subjects())));
    Ok(remedies::with_flags(&lines.join("\n")))
}

/// `first` is the first row's search.
#[cfg_attr(not(any(feature = "plot", feature = "serde")), allow(unused_variables))]
fn table(sizes: &SampleSizeTable, first: &Search, flags: &Flags) -> Fallible<String> {
    let setting = &first.setting;
    let planned = sizes.rows().find_map(|(_, size)| size).map(|size| first.claim_and_method(size)).unwrap_or_default();
    #[cfg(feature = "plot")]
    if let Some(path) = &flags.plot {
        Figure::sample_sizes(sizes)?.save(path)?;
    }
    #[cfg(feature = "serde")]
    if flags.json {
        let mut json = serde_json::json!({ "table": sizes });
        for (row, (_, size)) in sizes.rows().enumerate() {
            json["table"]["rows"][row]["subjects"] = size.map(|size| setting.subjects_as_json(size.subjects())).into();
        }
        return Ok(format!("{:#}", setting.as_json(&planned, json)));
    }
    let mut lines = vec![format!(
        "Subjects for a power of {}, from {} simulated trials at each size:\n{sizes}",
        setting.power, flags.trials
    )];
    lines.extend(setting.further_arms.iter().map(|(label, allocation)| {
        format!("The arm {label:?} has {allocation:.4} times the reference's subjects, rounded up.")
    }));
    lines.extend(setting.in_words(&planned, "in the first row, "));
    Ok(remedies::with_flags(&lines.join("\n")))
}
