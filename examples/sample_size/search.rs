//! The search for the size, and what is printed of it.

use noninferiority::prelude::*;

use crate::Flags;
use crate::common::{Fallible, progress, remedies};
use crate::looks::expected_subjects;

/// What a design tells the search, beside its scenario and its test.
pub struct Setting<'a> {
    pub assumptions: String,
    /// Those of a pilot's own analysis.
    pub notes: &'a [Note],
    /// New subjects, and any on placebo, for each reference subject.
    pub allocation: f64,
    pub placebo_allocation: Option<f64>,
}

impl Setting<'_> {
    pub fn new(assumptions: String, flags: &Flags) -> Self {
        Setting { assumptions, notes: &[], allocation: flags.allocation.unwrap_or(1.0), placebo_allocation: None }
    }
}

struct Found {
    size: SampleSize,
    curve: Vec<Tally>,
    /// Of one simulated trial, which says exactly what was planned.
    verdict: Option<Verdict>,
}

fn search<S: Scenario>(
    scenario: S,
    test: &(impl NonInferiorityTest<S::Data> + Sync),
    allocation: f64,
    flags: &Flags,
) -> Result<Found> {
    let study = progress::study(scenario, "Simulating")
        .trials(flags.trials)
        .seed(flags.seed)
        .allocation(allocation)
        .most_subjects(flags.most_subjects);
    let size = study.sample_size(test, flags.power)?;
    let chosen = size.subjects().reference;
    let mut curve = study.power_curve(test, [2, 3, 5, 6].map(|quarters| (chosen * quarters).div_ceil(4).max(2)))?;
    curve.insert(2, size.power().clone());
    let outcome = (0..20).find_map(|trial| test.test(&study.draw(trial, size.subjects()).ok()?).ok());
    Ok(Found { verdict: outcome.map(|outcome| outcome.verdict().clone()), size, curve })
}

/// With any looks.
pub fn plan<S: Scenario>(
    scenario: S,
    test: impl NormalLawTest<S::Data> + Clone + Sync,
    setting: &Setting,
    flags: &Flags,
) -> Fallible<String> {
    let Some(boundaries) = flags.looks.boundaries(flags.alpha, flags.power)? else {
        return printed(&search(scenario, &test, setting.allocation, flags)?, None, setting, flags);
    };
    let (scenario, test) = (SequentialScenario::new(scenario, &boundaries), SequentialTest::new(test, &boundaries));
    printed(&search(scenario, &test, setting.allocation, flags)?, Some(&boundaries), setting, flags)
}

/// For a test, of this `name`, that has no boundaries.
pub fn plan_without_looks<S: Scenario>(
    scenario: S,
    (name, test): (&str, impl NonInferiorityTest<S::Data> + Sync),
    setting: &Setting,
    flags: &Flags,
) -> Fallible<String> {
    if flags.looks.boundaries(flags.alpha, flags.power)?.is_some() {
        Err(format!("the {name} test cannot be run at --looks; use the throughout or the integral test"))?;
    }
    printed(&search(scenario, &test, setting.allocation, flags)?, None, setting, flags)
}

fn printed(
    found: &Found,
    boundaries: Option<&SequentialBoundaries>,
    setting: &Setting,
    flags: &Flags,
) -> Fallible<String> {
    let (Found { size, curve, verdict }, Setting { assumptions, notes, .. }) = (found, setting);
    let chosen = size.subjects().reference;
    #[cfg(feature = "plot")]
    if let Some(path) = &flags.plot {
        Figure::power_curve(curve, Some(flags.power))
            .line_at(chosen as f64, &format!("{chosen} subjects"))
            .save(path)?;
    }
    let (claim, method) = verdict.as_ref().map_or(("", ""), |verdict| (verdict.statement(), verdict.method()));
    // The rest is of the one look at which that trial happened to stop.
    let method = method.split("; look ").next().unwrap_or_default();
    let placebo_for = |subjects: Arms<usize>| {
        setting.placebo_allocation.map(|allocation| (allocation * subjects.reference as f64 - 1e-9).ceil() as usize)
    };
    let (by_look, expected) =
        (flags.looks.subjects(size.subjects()), boundaries.map(|own| expected_subjects(own, chosen)).transpose()?);
    #[cfg(feature = "serde")]
    if flags.json {
        let mut json = serde_json::json!({
            "subjects": size.subjects(), "sample_size": size, "power_curve": curve,
            "assumptions": assumptions, "claim": claim, "method": method, "notes": notes,
        });
        if let Some(placebo) = placebo_for(size.subjects()) {
            json["subjects"]["placebo"] = placebo.into();
        }
        if let Some([as_planned, on_the_margin]) = expected {
            json["interim"] = serde_json::to_value(boundaries)?;
            json["interim"]["subjects"] = serde_json::to_value(&by_look)?;
            for (look, placebo) in by_look.iter().filter_map(|&own| placebo_for(own)).enumerate() {
                json["interim"]["subjects"][look]["placebo"] = placebo.into();
            }
            json["interim"]["expected_reference_subjects"] =
                serde_json::json!({ "as_planned": as_planned, "on_the_margin": on_the_margin });
        }
        remedies::put_flags_in(&mut json);
        return Ok(format!("{json:#}"));
    }
    let with_placebo =
        |subjects| placebo_for(subjects).map_or(String::new(), |placebo| format!(" + {placebo} placebo"));
    let in_words = |own: Arms<usize>| format!("{} new + {} reference{}", own.new, own.reference, with_placebo(own));
    let with_all_arms =
        |text: String, subjects| text.replacen(" reference:", &format!(" reference{}:", with_placebo(subjects)), 1);
    let mut lines = vec![with_all_arms(size.to_string(), size.subjects())];
    lines.push(format!(
        "Claim:    {claim}\nMethod:   {method}, at a one-sided α of {}\nAssumes:  {assumptions}",
        flags.alpha
    ));
    lines.extend(notes.iter().map(|note| format!("Note:     in the pilot, {note}")));
    if let Some((boundaries, [as_planned, on_the_margin])) = boundaries.zip(expected) {
        let by_look: Vec<String> = by_look.iter().map(|&own| in_words(own)).collect();
        lines.push(format!(
            "{boundaries}\nThe looks come when these subjects have been followed to the end: {}.\nOn average the \
             trial stops with {as_planned:.0} reference subjects as planned, and with {on_the_margin:.0} on the margin.",
            by_look.join("; ")
        ));
    }
    lines.push("Power curve:".into());
    lines.extend(curve.iter().map(|tally| with_all_arms(format!("  {tally}"), tally.subjects())));
    Ok(remedies::with_flags(&lines.join("\n")))
}
