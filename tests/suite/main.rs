//! The integration tests, in one binary so that the crate is linked once.
//!
//! Statistical tests are seeded, and allow 4 Monte Carlo errors unless they say otherwise.

mod source;
mod support;

mod imports;
mod remedies;

#[cfg(feature = "smoothing")]
mod smoothing;

#[cfg(feature = "curves")]
mod mixed_model;

#[cfg(all(feature = "functional", feature = "global"))]
mod curve_tests;
#[cfg(all(feature = "functional", feature = "global"))]
mod designs;
#[cfg(all(feature = "functional", feature = "global"))]
mod hard_curves;
#[cfg(all(feature = "functional", feature = "global"))]
mod imputation;
#[cfg(feature = "functional")]
mod pointwise;
#[cfg(all(feature = "functional", feature = "global"))]
mod protocol_models;
#[cfg(all(feature = "functional", feature = "global"))]
mod skew_guard;

#[cfg(feature = "lognormal")]
mod bayes;
#[cfg(feature = "lognormal")]
mod hard_lognormal;
#[cfg(feature = "lognormal")]
mod lognormal;
#[cfg(feature = "lognormal")]
mod skewed_designs;

#[cfg(all(feature = "lognormal", feature = "simulation"))]
mod degenerate_ratios;
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "simulation"))]
mod extremes;
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "simulation"))]
mod planning;
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "simulation"))]
mod simulation;
#[cfg(feature = "full")]
mod size_tables;

#[cfg(feature = "full")]
mod before_treatment;
#[cfg(feature = "full")]
mod combinations;
#[cfg(feature = "full")]
mod common_variance;
#[cfg(feature = "full")]
mod examples;
#[cfg(feature = "full")]
mod exports;
#[cfg(feature = "full")]
mod faithful_words;
#[cfg(feature = "full")]
mod false_claims;
#[cfg(feature = "full")]
mod file_forms;
#[cfg(feature = "full")]
mod formats;
#[cfg(feature = "full")]
mod history;
#[cfg(feature = "full")]
mod incomplete_pairs;
#[cfg(feature = "full")]
mod limits;
#[cfg(feature = "full")]
mod lone_strata;
#[cfg(feature = "full")]
mod misread_files;
#[cfg(feature = "full")]
mod ordinary_analyses;
#[cfg(feature = "full")]
mod paired_model;
#[cfg(feature = "full")]
mod pinned;
#[cfg(feature = "full")]
mod plan_designs;
#[cfg(feature = "full")]
mod plan_files;
#[cfg(feature = "full")]
mod plan_reports;
#[cfg(feature = "full")]
mod plan_rules;
#[cfg(feature = "full")]
mod plan_sizing;
#[cfg(feature = "full")]
mod plots;
#[cfg(feature = "full")]
mod published;
#[cfg(feature = "full")]
mod published_ratios;
#[cfg(feature = "full")]
mod reader;
#[cfg(feature = "full")]
mod real_data;
#[cfg(feature = "full")]
mod reports;
#[cfg(feature = "full")]
mod row_account;
#[cfg(feature = "full")]
mod saved_verdicts;
#[cfg(feature = "full")]
mod sequential;
#[cfg(feature = "full")]
mod sequential_drift;
#[cfg(feature = "full")]
mod tail_guard;
#[cfg(feature = "full")]
mod three_arms;
#[cfg(feature = "full")]
mod workbook_marks;
#[cfg(feature = "full")]
mod wrong_answers;
