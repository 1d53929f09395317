//! The times at which each arm has data, for the routes that draw a curve where it has none.

use crate::numerics::summary::sorted;
use crate::smoothing::Span;
use crate::trial::{Trial, Visits};
use crate::wording::{Rounded, counted};
use crate::{Arm, Arms, Note, Result, error, note};

/// How far from an arm's times a claim may reach, as a share of their span. Random times seldom reach the ends.
pub(crate) const MOST_OVERHANG: f64 = 0.1;
/// Beyond this share the reader is told.
pub(crate) const NOTABLE_OVERHANG: f64 = 0.05;

/// An end of a claim is thinly covered if fewer subjects than this come near it, and under a tenth of their arm.
const FEW_SUBJECTS: usize = 5;

#[derive(Debug)]
pub(crate) struct Coverage {
    /// Each arm's distinct times, in order.
    times: Arms<Vec<f64>>,
    /// Each subject's first and last.
    spans: Arms<Vec<Span>>,
    /// The placebo arm's first and last, where the contrast rests on it.
    placebo: Option<Span>,
    unmeasured: Vec<Unmeasured>,
}

/// A stretch of time in and near which every value of an arm is below its limit. It may be open at one end.
#[derive(Debug)]
struct Unmeasured {
    arm: String,
    stretch: Span,
    /// The first and the last time in it that has such a value.
    times: Span,
    /// The nearest times, before and after it, that have a measured value.
    measured: Span,
}

impl Unmeasured {
    fn in_arm(arm: &str, visits: &Visits) -> Vec<Self> {
        if !visits.has_limits() {
            return Vec::new();
        }
        let times = Visits::observed_times(&[visits]);
        let measured = visits.measurements().filter(|own| !own.is_below).map(|own| own.time);
        let measured = sorted(measured.chain([f64::NEG_INFINITY, f64::INFINITY]).collect());
        let reach = MOST_OVERHANG * Span::of(&times).length();
        let between = |ends: &[f64]| {
            let stretch = Span { start: ends[0] + reach, end: ends[1] - reach };
            let inside = times.get(
                times.partition_point(|&time| time <= stretch.start)..times.partition_point(|&time| time < stretch.end),
            )?;
            (!inside.is_empty()).then(|| Unmeasured {
                arm: arm.into(),
                stretch,
                times: Span::of(inside),
                measured: Span::of(ends),
            })
        };
        measured.windows(2).filter_map(between).collect()
    }

    fn finding(&self) -> String {
        let (start, end) = (Rounded(self.times.start), Rounded(self.times.end));
        let when =
            if self.times.length() > 0.0 { format!("from time {start} to {end}") } else { format!("at time {start}") };
        format!("every value of the {} arm {when} is below its limit", self.arm)
    }
}

fn is_overhung(own: Span, claimed: Span, share: f64) -> bool {
    (own.start - claimed.start).max(claimed.end - own.end) > share * own.length()
}

impl Coverage {
    /// `placebo` is the number of that arm, where the contrast rests on it.
    pub fn new(trial: &Trial, placebo: Option<usize>) -> Self {
        let spans = |visits: &Visits| {
            visits.observed_subjects().into_iter().map(|subject| Span::of(visits.times_of(subject))).collect()
        };
        let (arms, placebo) = (trial.visits().as_ref(), placebo.and_then(|arm| trial.arms().nth(arm)));
        let compared =
            [("new", arms.new), ("reference", arms.reference)].into_iter().chain(placebo.map(|own| ("placebo", own)));
        Coverage {
            times: arms.map(|visits| Visits::observed_times(&[visits])),
            spans: arms.map(spans),
            placebo: placebo.map(|visits| Span::of(&Visits::observed_times(&[visits]))),
            unmeasured: compared.flat_map(|(arm, visits)| Unmeasured::in_arm(arm, visits)).collect(),
        }
    }

    /// Refuses a claim about a time at which an arm's mean is known only to be low.
    pub fn check_measured(&self, claimed: Span) -> Result<()> {
        let overlaps = |own: &&Unmeasured| own.stretch.start < claimed.end && claimed.start < own.stretch.end;
        let Some(own) = self.unmeasured.iter().find(overlaps) else { return Ok(()) };
        let sides = [("up to", own.measured.start), ("from", own.measured.end)];
        let sides = sides.into_iter().filter(|(_, time)| time.is_finite());
        let advice: Vec<String> = sides.map(|(advice, time)| format!("{advice} time {}", Rounded(time))).collect();
        Err(error!(NotEstimable, "{}, so its mean there has no estimate from the data", own.finding())
            .with_remedy(&format!("make the claim at a time or over a window {}", advice.join(", or "))))
    }

    pub fn unmeasured_notes(&self) -> Vec<Note> {
        let note = |own: &Unmeasured| {
            note!(WeakClaim, "{}, so its curve there is extrapolated from other times", own.finding())
        };
        self.unmeasured.iter().map(note).collect()
    }

    /// A note on an end of the claim that only a few of the arm's subjects come near.
    fn thin_end(&self, arm: Arm, claimed: Span) -> Option<Note> {
        let (spans, reach) = (&self.spans[arm], 2.0 * MOST_OVERHANG * Span::of(&self.times[arm]).length());
        let ends = [
            (claimed.end, spans.iter().filter(|own| own.end >= claimed.end - reach).count()),
            (claimed.start, spans.iter().filter(|own| own.start <= claimed.start + reach).count()),
        ];
        let (time, count) = ends.into_iter().find(|&(_, count)| count < FEW_SUBJECTS && 10 * count < spans.len())?;
        Some(note!(
            WeakClaim,
            "the {arm} arm has only {} near or beyond time {}, so its curve there is in effect extrapolated from other \
             times, and a false claim is likely if it bends",
            counted(count, "subject"),
            Rounded(time)
        ))
    }

    /// The arm's span, if the `claimed` one reaches past it by more than this `share` of it.
    fn overhung(&self, arm: Arm, claimed: Span, share: f64) -> Option<Span> {
        Some(Span::of(&self.times[arm])).filter(|&own| is_overhung(own, claimed, share))
    }

    /// Refuses a claim about times well outside an arm's own. The `remedy` is followed by the span that both arms have.
    pub fn check(&self, claimed: Span, remedy: &str) -> Result<()> {
        let Arms { new, reference } = self.times.as_ref().map(|times| Span::of(times));
        let (start, end) = (new.start.max(reference.start), new.end.min(reference.end));
        let (start, end) = self.placebo.map_or((start, end), |own| (start.max(own.start), end.min(own.end)));
        if let Some(own) = self.placebo.filter(|&own| is_overhung(own, claimed, MOST_OVERHANG)) {
            let cause = error!(
                InvalidData,
                "the placebo arm's values run only from time {} to {}, and no claim is extrapolated beyond them",
                Rounded(own.start),
                Rounded(own.end)
            );
            return Err(cause.with_remedy(&format!("{remedy} time {} to {}", Rounded(start), Rounded(end))));
        }
        for arm in Arm::BOTH {
            let Some(own) = self.overhung(arm, claimed, MOST_OVERHANG) else { continue };
            let beyond = if claimed.end - own.end > own.start - claimed.start { claimed.end } else { claimed.start };
            let cause = error!(
                InvalidData,
                "the arm's values run only from time {} to {}, and no claim is extrapolated beyond them",
                Rounded(own.start),
                Rounded(own.end)
            );
            let advice = match start <= end {
                true => format!("{remedy} time {} to {}", Rounded(start), Rounded(end)),
                false => "the arms have no time in common, so check the column of times".into(),
            };
            return Err(cause.with_remedy(&advice).in_arm(arm).at_time(beyond));
        }
        Ok(())
    }

    /// Where the claim rests on a stretch of an arm's curve that has no data near it.
    pub fn notes(&self, claimed: Span) -> Vec<Note> {
        let mut notes = Vec::new();
        for (arm, other) in [(Arm::New, Arm::Reference), (Arm::Reference, Arm::New)] {
            notes.extend(self.overhung(arm, claimed, NOTABLE_OVERHANG).map(|Span { start, end }| {
                note!(
                    WeakClaim,
                    "the {arm} arm's values run only from time {} to {}, and its curve is extrapolated a little beyond \
                     them",
                    Rounded(start),
                    Rounded(end)
                )
            }));
            notes.extend(self.thin_end(arm, claimed));
            let reach = MOST_OVERHANG * Span::of(&self.times[arm]).length();
            let is_unmatched = |gap: &&[f64]| {
                let (from, to) = (gap[0] + reach, gap[1] - reach);
                from < to
                    && (gap[0] < claimed.end && claimed.start < gap[1])
                    && self.times[other].iter().any(|time| (from..to).contains(time))
            };
            notes.extend(self.times[arm].windows(2).find(is_unmatched).map(|gap| {
                note!(
                    WeakClaim,
                    "the {arm} arm has no value between times {} and {}, where the other arm has; its curve there is \
                     drawn from its values at other times",
                    Rounded(gap[0]),
                    Rounded(gap[1])
                )
            }));
        }
        notes
    }
}
