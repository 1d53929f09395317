//! What is printed and plotted: one size with its power curve, or a table of sizes.

use noninferiority::prelude::*;

use crate::Flags;
use crate::common::{Fallible, remedies};
use crate::looks::{allocated, expected_subjects, subjects_by_look};
use crate::search::{Planned, Search, Setting};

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
    let warnings: String = warnings.map(|note| format!("\nNote:     {}{note}", first.setting.notes_are)).collect();
    printed.map_err(|cause| format!("{cause}{warnings}").into())
}

fn with_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}

impl Setting {
    fn further_subjects(&self, subjects: Arms<usize>) -> impl Iterator<Item = (&str, usize)> {
        self.further_arms.iter().map(move |(label, own)| (label.as_str(), allocated(*own, subjects.reference)))
    }

    fn subjects_in_words(&self, subjects: Arms<usize>) -> String {
        if self.is_paired {
            return format!("{} subjects in all, each on both treatments", subjects.new);
        }
        let further: String =
            self.further_subjects(subjects).map(|(label, count)| format!(" + {count} {label}")).collect();
        format!("{} new + {} reference{further}", subjects.new, subjects.reference)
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

    #[cfg(feature = "serde")]
    fn total(&self, subjects: Arms<usize>) -> usize {
        let further: usize = self.further_subjects(subjects).map(|(_, count)| count).sum();
        subjects.new + further + if self.is_paired { 0 } else { subjects.reference }
    }

    /// `scope` says what the assumptions are of.
    fn in_words(&self, Planned { claim, method, model, notes, .. }: &Planned, scope: &str) -> Vec<String> {
        let alpha = with_digits(self.alpha, 5);
        let mut lines = vec![format!("Claim:    {claim}"), format!("Method:   {method}, at a one-sided α of {alpha}")];
        lines.extend(model.iter().map(|model| format!("Model:    {model}")));
        lines.push(format!("Assumes:  {scope}{}", self.assumptions));
        lines.extend(self.notes.iter().map(|note| format!("Note:     {}{note}", self.notes_are)));
        lines.extend(notes.iter().map(|note| format!("Note:     {note}")));
        lines.extend(self.boundaries.iter().map(ToString::to_string));
        lines
    }

    #[cfg(feature = "serde")]
    fn as_json(&self, planned: &Planned, mut json: serde_json::Value) -> serde_json::Value {
        for (key, text) in [("assumptions", &self.assumptions), ("claim", &planned.claim), ("method", &planned.method)]
        {
            json[key] = text.as_str().into();
        }
        (json["alpha"], json["model"]) = (self.alpha.into(), planned.model.as_deref().into());
        json["notes"] = serde_json::json!([&self.notes[..], &planned.notes].concat());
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
    let (curve, planned, chosen) = (search.power_curve(&size)?, search.planned(&size), size.subjects());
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
        json["total_subjects"] = setting.total(chosen).into();
        if let Some([as_planned, on_the_margin]) = expected {
            json["interim"]["subjects"] = by_look.iter().map(|&own| setting.subjects_as_json(own)).collect();
            json["interim"]["information"] = planned.information.into();
            json["interim"]["expected_reference_subjects"] =
                json!({ "as_planned": as_planned, "on_the_margin": on_the_margin });
        }
        return Ok(format!("{json:#}"));
    }
    let with_all_arms = |text: String, own: Arms<usize>| {
        text.replacen(&format!("{} new + {} reference", own.new, own.reference), &setting.subjects_in_words(own), 1)
    };
    let mut lines = vec![with_all_arms(size.to_string(), chosen)];
    lines.extend(setting.in_words(&planned, ""));
    if let Some([as_planned, on_the_margin]) = expected {
        lines.push(format!(
            "The looks come when these subjects have been followed to the end: {}.\nOn average the trial stops with \
             {as_planned:.0} reference subjects as planned, and with {on_the_margin:.0} on the margin.",
            by_look.iter().map(|&own| setting.subjects_in_words(own)).collect::<Vec<String>>().join("; ")
        ));
    }
    lines.extend(
        planned
            .information
            .map(|own| format!("At its full size the trial's information, 1/se², is about {}.", with_digits(own, 2))),
    );
    lines.push("Power curve:".into());
    lines.extend(curve.iter().map(|tally| with_all_arms(format!("  {tally}"), tally.subjects())));
    Ok(remedies::with_flags(&lines.join("\n")))
}

/// `first` is the first row's search.
#[cfg_attr(not(any(feature = "plot", feature = "serde")), allow(unused_variables))]
fn table(sizes: &SampleSizeTable, first: &Search, flags: &Flags) -> Fallible<String> {
    let setting = &first.setting;
    let planned = sizes.rows().find_map(|(_, size)| size).map(|size| first.planned(size)).unwrap_or_default();
    #[cfg(feature = "plot")]
    if let Some(path) = &flags.plot {
        Figure::sample_sizes(sizes)?.save(path)?;
    }
    #[cfg(feature = "serde")]
    if flags.json {
        let mut json = serde_json::json!({ "table": sizes });
        for (row, (_, size)) in sizes.rows().enumerate() {
            json["table"]["rows"][row]["total_subjects"] = size.map(|size| setting.total(size.subjects())).into();
            json["table"]["rows"][row]["subjects"] = size.map(|size| setting.subjects_as_json(size.subjects())).into();
        }
        return Ok(format!("{:#}", setting.as_json(&planned, json)));
    }
    let mut lines = vec![format!(
        "Subjects for a power of {}, from {} simulated trials at each size:\n{sizes}",
        setting.power, flags.trials
    )];
    lines.extend(setting.is_paired.then(|| "The two columns are the same subjects, each on both treatments.".into()));
    lines.extend(setting.further_arms.iter().map(|(label, allocation)| {
        format!("The arm {label:?} adds {} times the reference's subjects, rounded up.", with_digits(*allocation, 4))
    }));
    lines.extend(setting.in_words(&planned, "in the first row, "));
    Ok(remedies::with_flags(&lines.join("\n")))
}
