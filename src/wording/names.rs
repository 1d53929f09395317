//! What the user calls the arms, the endpoint and time.

use super::text::precise;
use crate::{Arm, Arms};

/// Whatever is not set is spoken of in general words.
#[derive(Debug, Clone, PartialEq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Names {
    pub arms: Arms<Option<String>>,
    pub endpoint: Option<String>,
    pub unit: Option<String>,
    pub time: Option<String>,
    pub time_unit: Option<String>,
    /// Whether the estimates are of the endpoint's change per unit of time.
    #[cfg_attr(feature = "serde", serde(rename = "of_slopes", default, skip_serializing_if = "std::ops::Not::not"))]
    pub is_slope: bool,
    /// Where the new arm is compared with a mixture of the reference and a placebo.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    pub retained: Option<Retained>,
}

/// The `share` of the reference's effect over the `placebo` that must be kept.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Retained {
    pub placebo: String,
    pub share: f64,
}

/// A code such as `2` or `T` does not read as a name.
fn spoken(label: &str) -> String {
    if label.chars().count() < 3 || label.parse::<f64>().is_ok() { format!("arm {label}") } else { label.into() }
}

/// An empty name is no name.
pub(crate) fn name(text: &str) -> Option<String> {
    Some(text.trim()).filter(|text| !text.is_empty()).map(String::from)
}

fn bracketed(name: &str, unit: Option<&String>) -> String {
    unit.map_or_else(|| name.into(), |unit| format!("{name} ({unit})"))
}

impl Names {
    /// An arm in a table or a legend.
    pub fn label(&self, arm: Arm) -> String {
        self.arms[arm].clone().unwrap_or_else(|| arm.to_string())
    }

    /// An arm in a sentence.
    pub fn spoken(&self) -> Arms<String> {
        Arms::from_fn(|arm| match self.arms[arm].as_ref().filter(|&label| *label != arm.to_string()) {
            Some(label) => spoken(label),
            None if arm == Arm::New => "the new treatment".into(),
            None => "the reference".into(),
        })
    }

    /// The placebo in a sentence.
    pub fn placebo(&self) -> String {
        self.retained.as_ref().map_or("placebo".into(), |retained| spoken(&retained.placebo))
    }

    pub fn contrast(&self, is_ratio: bool) -> String {
        self.contrast_within(is_ratio, usize::MAX)
    }

    fn contrast_within(&self, is_ratio: bool, longest_label: usize) -> String {
        let term = |label: &str| match shortened(label, longest_label) {
            label if label.parse::<f64>().is_ok() => format!("arm {label}"),
            label if [" + ", " - ", " / "].iter().any(|sign| label.contains(sign)) => format!("({label})"),
            label => label,
        };
        let Arms { new, reference } = Arms::from_fn(|arm| term(&self.label(arm)));
        let reference = self.retained.as_ref().map_or(reference.clone(), |Retained { placebo, share }| {
            let (placebo, share, rest) = (term(placebo), precise(*share), precise(1.0 - share));
            match is_ratio {
                true => format!("({reference}^{share} × {placebo}^{rest})"),
                false => format!("({share} × {reference} + {rest} × {placebo})"),
            }
        });
        format!("{new} {} {reference}", if is_ratio { '/' } else { '-' })
    }

    /// Such as " in pain", to follow a claim.
    pub fn in_endpoint(&self) -> String {
        self.endpoint.as_ref().map_or(String::new(), |endpoint| format!(" in {endpoint}"))
    }

    /// Such as " of cost", to follow a mean.
    pub fn of_endpoint(&self) -> String {
        self.endpoint.as_ref().map_or(String::new(), |endpoint| format!(" of {endpoint}"))
    }

    /// Such as "2 points".
    pub fn amount(&self, amount: impl std::fmt::Display) -> String {
        self.unit.as_ref().map_or_else(|| amount.to_string(), |unit| format!("{amount} {unit}"))
    }

    /// Such as "week 8", or "time 2 to 8 hours".
    pub fn when(&self, time: impl std::fmt::Display) -> String {
        let name = self.time.as_deref().unwrap_or("time");
        self.time_unit.as_ref().map_or_else(|| format!("{name} {time}"), |unit| format!("{name} {time} {unit}"))
    }

    pub fn time_axis(&self) -> String {
        bracketed(self.time.as_deref().unwrap_or("time"), self.time_unit.as_ref())
    }

    pub fn endpoint_axis(&self) -> String {
        bracketed(self.endpoint.as_deref().unwrap_or("value"), self.unit.as_ref())
    }

    /// To follow an estimate: for a slope it is such as " per week", and otherwise empty.
    pub fn per_time(&self) -> String {
        match (self.is_slope, &self.time_unit, &self.time) {
            (false, ..) => String::new(),
            (true, Some(unit), _) => format!(" per unit of time ({unit})"),
            (true, None, Some(time)) if time.chars().count() > 2 && time != "time" => format!(" per {time}"),
            _ => " per unit of time".into(),
        }
    }

    /// Long names are cut short, so that an axis always has room to say which arm is taken from which.
    pub fn contrast_axis(&self, is_ratio: bool) -> String {
        let is_long = self.contrast(is_ratio).chars().count() + self.endpoint_axis().chars().count() > 70;
        let (longest_label, longest_endpoint) = if is_long { (16, 28) } else { (usize::MAX, usize::MAX) };
        let contrast = self.contrast_within(is_ratio, longest_label);
        let endpoint =
            self.endpoint.as_ref().map_or(String::new(), |endpoint| shortened(endpoint, longest_endpoint) + ": ");
        bracketed(&(endpoint + &contrast), self.unit.as_ref().filter(|_| !is_ratio)) + &self.per_time()
    }

    /// What this has in common with `other`.
    pub fn shared_with(&self, other: &Names) -> Names {
        let shared = |own: &Option<String>, other: &Option<String>| own.clone().filter(|_| own == other);
        Names {
            arms: Arms::from_fn(|arm| shared(&self.arms[arm], &other.arms[arm])),
            endpoint: shared(&self.endpoint, &other.endpoint),
            unit: shared(&self.unit, &other.unit),
            time: shared(&self.time, &other.time),
            time_unit: shared(&self.time_unit, &other.time_unit),
            is_slope: self.is_slope && other.is_slope,
            retained: self.retained.clone().filter(|_| self.retained == other.retained),
        }
    }
}

fn shortened(text: &str, most: usize) -> String {
    if text.chars().count() <= most { text.into() } else { text.chars().take(most - 1).chain(['…']).collect() }
}

/// Something that a value carries for its plots, and that has no say in whether two values are equal.
#[derive(Debug, Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
pub(crate) struct Aside<T>(pub T);

impl<T> PartialEq for Aside<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
