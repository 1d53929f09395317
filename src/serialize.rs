//! Numbers that may be infinite. JSON has no infinity, and `null` would lose the sign.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Writes a finite number as itself, and an infinite one as `"inf"` or `"-inf"`.
pub(crate) fn number<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.is_finite() { serializer.serialize_f64(*value) } else { serializer.collect_str(value) }
}

/// As [`number`], and `null` for a value that is undefined.
pub(crate) fn number_or_null<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.is_nan() { serializer.serialize_none() } else { number(value, serializer) }
}

/// As [`number`], for each element of a list that may be absent.
pub(crate) fn optional_numbers<S: Serializer>(values: &Option<Vec<f64>>, serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Number(#[serde(serialize_with = "number")] f64);
    values.as_ref().map(|values| values.iter().copied().map(Number).collect::<Vec<_>>()).serialize(serializer)
}

/// Reads what [`number`] writes.
pub(crate) fn read_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a number, \"inf\" or \"-inf\"")]
    enum Written {
        Finite(f64),
        Text(String),
    }
    match Written::deserialize(deserializer)? {
        Written::Finite(number) => Ok(number),
        Written::Text(text) if text == "inf" => Ok(f64::INFINITY),
        Written::Text(text) if text == "-inf" => Ok(f64::NEG_INFINITY),
        Written::Text(text) => Err(D::Error::custom(format!("{text:?} is not a number"))),
    }
}
