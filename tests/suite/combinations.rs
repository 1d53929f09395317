//! Every pair of the options for the model, the claim, missing data and the tests, on a few small trials.
//!
//! A pair gives a result or a clear refusal. Each option that is accepted changes the result or its stated method. The
//! p-value, the interval and the conclusion agree. The flags run as a plan, which is saved, opened and run again to the
//! same result. `tests/pinned/refused_options.txt` lists the refusals.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rayon::prelude::*;
use serde_json::Value;

use crate::pinned::assert_pinned;
use crate::plan_files::{through_saved_plan, without_refusals};
use crate::support::*;

/// A name, the setting that it is one value of, and its flags. Two values of one setting are no pair.
type Choice = (&'static str, &'static str, &'static str);

const CURVE_CHOICES: &[Choice] = &[
    ("covariate", "x", "--covariate x"),
    ("main-covariate", "x", "--main-covariate x"),
    ("factor", "site", "--factor site"),
    ("main-factor", "site", "--main-factor site"),
    ("baseline", "baseline", "--baseline 0"),
    ("change", "baseline", "--baseline 0 --change"),
    ("log", "log", "--log"),
    ("also-arm", "also-arm", "--also-arm L"),
    ("common", "covariance", "--covariance common"),
    ("ar1", "structure", "--structure ar1"),
    ("fallback", "structure", "--structure unstructured --structure heterogeneous-toeplitz"),
    ("adjusted", "errors", "--std-errors adjusted"),
    ("kenward-roger", "errors", "--std-errors kenward-roger"),
    ("corrected-sandwich", "errors", "--std-errors corrected-sandwich"),
    ("observed-weights", "weights", "--observed-weights"),
    ("spline", "smoother", "--smoother natural-spline"),
    ("smoothed", "smoother", "--smoother smoothing-spline --lambda 0.01"),
    ("grid", "grid", "--grid visits"),
    ("knots", "route", "--knots 1,5,12"),
    ("slope", "route", "--knots 1,12 --slope"),
    ("censored", "route", "--knots 1,12 --limit 17.5"),
    ("superiority", "goal", "--superiority"),
    ("equivalence", "goal", "--equivalence LOWER,UPPER"),
    ("margin-at", "goal", "--margin-at 0,UPPER --margin-at 12,WIDER"),
    ("margin-slope", "goal", "--margin UPPER --margin-slope 0.01"),
    ("history", "goal", "--history A=EARLIER --retain 0.5"),
    ("placebo", "goal", "--placebo L --retain 0.7"),
    ("looks", "looks", "--looks 0.9,1 --look 1 --spending pocock"),
    ("at", "window", "--at 12"),
    ("window", "window", "--from 4 --to 8"),
    ("alpha", "alpha", "--alpha 0.05"),
    ("jump", "impute", "--impute jump-to-reference"),
    ("frequentist", "impute", "--impute copy-increments --variance frequentist"),
    ("impute-for", "reason", "--reason why --impute-for relapse=copy-reference"),
    ("delta", "delta", "--delta 0.1,0.05"),
    ("under-null", "under-null", "--under-null"),
    ("sensitivity", "sensitivity", "--sensitivity"),
    ("tipping-point", "tipping-point", "--tipping-point"),
    ("tipping-grid", "tipping-grid", "--tipping-grid -1,1"),
    ("integral", "test", "--test integral"),
    ("band", "test", "--test band --two-sided"),
    ("supremum", "test", "--test supremum"),
    ("pointwise", "test", "--test pointwise"),
    ("skew-guard", "calibration", "--calibration skew-guard"),
    ("bootstrap-t", "calibration", "--calibration bootstrap-t"),
    ("gaussian", "calibration", "--calibration gaussian"),
];

/// What `docs/choosing.md` recommends for a parallel trial. All of these go together.
const RECOMMENDED: &str = "covariate main-covariate factor main-factor baseline change log also-arm common ar1 fallback \
                           adjusted kenward-roger corrected-sandwich observed-weights superiority margin-at history placebo looks at window alpha \
                           jump impute-for delta under-null sensitivity tipping-point tipping-grid integral skew-guard";

/// The first of each pair asks for what the second does anyway. By default the continuous-time model's errors are
/// corrected sandwiches, and without limits its covariance is common. A claim at one time has a grid of one point. On
/// complete curves the integral and band tests are calibrated by bootstrap-t. A placebo is a further arm.
const IMPLIED: [[&str; 2]; 10] = [
    ["corrected-sandwich", "censored"],
    ["common", "knots"],
    ["common", "slope"],
    ["corrected-sandwich", "knots"],
    ["corrected-sandwich", "slope"],
    ["grid", "at"],
    ["grid", "slope"],
    ["also-arm", "placebo"],
    ["bootstrap-t", "integral"],
    ["bootstrap-t", "band"],
];

const RATIO_CHOICES: &[Choice] = &[
    ("covariate", "x", "--covariate x"),
    ("factor", "site", "--factor site"),
    ("censored", "censored", "--censored-flag below"),
    ("superiority", "goal", "--superiority"),
    ("equivalence", "goal", "--equivalence 0.8,1.25"),
    ("alpha", "alpha", "--alpha 0.05"),
    ("history", "goal", "--history A=0.85,0.03 --retain 0.5"),
    ("looks", "looks", "--looks 0.9,1 --look 1 --spending pocock"),
    ("gpv", "test", "--test gpv"),
    ("r_star", "test", "--test r_star"),
    ("geometric", "test", "--test geometric"),
    ("mean_ratio", "test", "--test mean_ratio"),
    ("tail_guard", "test", "--test tail_guard"),
    ("bayes", "test", "--test bayes --iterations 600 --burn-in 100"),
    ("monte-carlo", "monte-carlo", "--monte-carlo"),
    ("prior", "prior", "--prior-new 3,1,3,0.1"),
];

/// Three arms of 24 with five visits; or a crossover of the first two, in which each subject has both.
fn file(name: &str, has_dropout: bool, is_crossover: bool) -> PathBuf {
    let (mut normal, mut text) = (normals(6), String::from("id,arm,period,t,y,x,site,why,below\n"));
    for (arm, label) in ["N", "R", "L"].into_iter().enumerate().take(if is_crossover { 2 } else { 3 }) {
        for subject in 0..24 {
            let (level, x) = (normal(), normal());
            let id = if is_crossover { subject } else { 100 * arm + subject };
            let attended = if has_dropout && (subject + 3 * arm) % 7 == 0 { 3 + subject % 2 } else { 5 };
            let why = if attended == 5 { "" } else { ["relapse", "moved"][subject % 2] };
            for time in [0, 1, 4, 8, 12].into_iter().take(attended) {
                let y = 20.0 + level + 0.7 * x + 1.5 * normal() + if label == "L" { 6.0 } else { 0.0 };
                let (period, site, below) = (1 + (subject + arm) % 2, ["a", "b", "a"][subject % 3], u8::from(y < 18.5));
                text += &format!("{id},{label},{period},{time},{y:.2},{x:.2},{site},{why},{below}\n");
            }
        }
    }
    scratch(&format!("combinations-{name}.csv"), text)
}

/// The margins are near the intervals' ends, so that some claims are shown and some are not.
fn curve_flags(chosen: &[&Choice]) -> (String, [f64; 2]) {
    let sets = |setting: &str| chosen.iter().any(|choice| choice.1 == setting);
    let mut flags: Vec<&str> = chosen.iter().map(|choice| choice.2).collect();
    flags.extend((!sets("goal")).then_some("--margin UPPER"));
    flags.extend((!sets("test")).then_some("--test throughout"));
    let [lower, upper, wider] = if sets("log") { [0.92, 1.08, 1.1] } else { [1.6, 1.6, 2.0] };
    let flags = format!("{FAULT_COLUMNS} --better lower --replicates 99 {}", flags.join(" "));
    let flags = flags
        .replace("EARLIER", if sets("log") { "0.82,0.02" } else { "-4,0.4" })
        .replace("LOWER", &lower.to_string())
        .replace("UPPER", &upper.to_string())
        .replace("WIDER", &wider.to_string());
    (flags, [if sets("log") { lower } else { -lower }, upper])
}

fn ratio_flags(chosen: &[&Choice]) -> (String, [f64; 2]) {
    let margin = if chosen.iter().any(|choice| choice.1 == "goal") { "" } else { "--margin 1.05" };
    let flags: Vec<&str> = chosen.iter().map(|choice| choice.2).collect();
    let columns = "--subject id --arm arm --value y --new N --reference R --where t=12 --better lower --replicates 999";
    (format!("{columns} {margin} {}", flags.join(" ")), [0.8, 1.05])
}

/// Whether an outcome's intervals or regions show its claim. `margins` are for an outcome that gives none itself.
fn interval_shows(outcome: &Value, chosen: &[&Choice], margins: [f64; 2]) -> Option<bool> {
    if let Some(regions) = outcome["regions"].as_array() {
        return Some(!regions.is_empty());
    }
    let band = &outcome["band"];
    if band.is_object() {
        let clears = |end: &str, sign: f64| {
            let margins = band[format!("{end}_margin")].as_array().cloned().unwrap_or_default();
            margins.iter().zip(items(&band[end])).all(|(margin, bound)| sign * (number(margin) - number(bound)) > 0.0)
        };
        return Some(clears("lower", -1.0) && clears("upper", 1.0));
    }
    let [lower, upper] = ["lower", "upper"].map(|end| outcome["interval"][end].as_f64());
    if let Some(margin) = outcome["upper_margin"].as_f64() {
        return Some(upper? < margin && outcome["lower_margin"].as_f64().is_none_or(|margin| lower > Some(margin)));
    }
    match chosen.iter().find(|choice| choice.1 == "goal").map(|choice| choice.0) {
        None => Some(upper? < margins[1]),
        Some("equivalence") => Some(lower? > margins[0] && upper? < margins[1]),
        Some("superiority") => Some(upper? < f64::from(margins[0] > 0.0)),
        Some(_) => None,
    }
}

/// Each outcome's verdict, once it is seen to agree with its p-value, its interval and its conclusion.
fn verdicts(report: &Value, chosen: &[&Choice], margins: [f64; 2]) -> Vec<bool> {
    let outcomes =
        ["tests", "sensitivity"].into_iter().filter_map(|key| report[key].as_object()).flat_map(|all| all.values());
    let verdict = |outcome: &Value| {
        let shown = outcome["shown"] == true;
        let witnesses = [
            outcome["p_value"].as_f64().map(|p_value| p_value <= number(&outcome["alpha"])),
            outcome["conclusion"]
                .as_str()
                .map(|conclusion| ["superior", "non_inferior", "equivalent"].contains(&conclusion)),
            interval_shows(outcome, chosen, margins),
        ];
        assert!(witnesses.into_iter().flatten().all(|witness| witness == shown), "{chosen:?}: {witnesses:?}");
        shown
    };
    outcomes.map(verdict).collect()
}

/// Whether the choice names the one test that takes the design, and so runs anyway.
fn is_only_test(choice: &Choice, report: &Value) -> bool {
    report["tests"].as_object().unwrap().keys().eq([choice.0])
}

struct Sweep {
    example: &'static str,
    choices: &'static [Choice],
    flags: fn(&[&Choice]) -> (String, [f64; 2]),
}

impl Sweep {
    fn run(&self, file: &std::path::Path, design: &str, chosen: &[&Choice]) -> Option<(Value, Vec<bool>)> {
        let (flags, margins) = (self.flags)(chosen);
        let plan = scratch(
            &format!("combinations-{}.toml", chosen.iter().map(|choice| choice.0).collect::<Vec<_>>().join("+")),
            "",
        );
        let saving = format!("--save-plan {}", plan.to_str().unwrap().replace(' ', "~"));
        match analyze(self.example, file, &format!("{flags} {design} {saving}")) {
            Ok(report) => {
                assert!(through_saved_plan(&plan, file) == without_refusals(report.clone()), "{chosen:?}");
                Some((report.clone(), verdicts(&report, chosen, margins)))
            }
            Err(refusal) => {
                assert!(refusal.starts_with("error: ") && refusal.len() > 40 && !refusal.contains("NaN"), "{refusal}");
                None
            }
        }
    }

    /// The options that the trial refuses whatever else is chosen, and the pairs of the others that it refuses.
    fn refusals(&self, file: &std::path::Path, design: &str) -> (Vec<&'static str>, Vec<[&'static str; 2]>) {
        let (plain, _) = self.run(file, design, &[]).unwrap();
        let alone: Vec<_> = self.choices.par_iter().map(|choice| self.run(file, design, &[choice])).collect();
        for (choice, (report, _)) in
            self.choices.iter().zip(&alone).filter_map(|(choice, run)| Some((choice, run.as_ref()?)))
        {
            assert!(*report != plain || is_only_test(choice, &plain), "{} is ignored", choice.0);
        }
        let indices = 0..self.choices.len();
        let pairs = indices.clone().flat_map(|a| indices.clone().skip(a + 1).map(move |b| [a, b]));
        let pairs: Vec<[usize; 2]> = pairs.filter(|&[a, b]| self.choices[a].1 != self.choices[b].1).collect();
        let together: Vec<_> =
            pairs.par_iter().map(|pair| self.run(file, design, &pair.map(|index| &self.choices[index]))).collect();

        let (mut refused, mut ignored, mut all_verdicts) = (Vec::new(), Vec::new(), Vec::new());
        for (pair, run) in pairs.into_iter().zip(together) {
            let names = pair.map(|index| self.choices[index].0);
            match run {
                Some((report, verdicts)) => {
                    let adds_nothing = |[own, other]: [usize; 2]| {
                        alone[other].as_ref().is_some_and(|(without, _)| {
                            *without == report && !is_only_test(&self.choices[own], without)
                        })
                    };
                    ignored.extend([pair, [pair[1], pair[0]]].into_iter().any(adds_nothing).then_some(names));
                    all_verdicts.extend(verdicts);
                }
                None => refused.extend(pair.iter().all(|&index| alone[index].is_some()).then_some(names)),
            }
        }
        // A Kronecker product has corrected-sandwich errors by default.
        ignored.retain(|&pair| !(design.contains("mixed-model") && pair == ["ar1", "corrected-sandwich"]));
        ignored.retain(|&[a, b]| !IMPLIED.contains(&[a, b]) && !IMPLIED.contains(&[b, a]));
        assert!(ignored.is_empty(), "in these pairs, one option is ignored: {ignored:?}");
        assert!(all_verdicts.contains(&true) && all_verdicts.contains(&false));
        (
            self.choices.iter().zip(&alone).filter(|(_, run)| run.is_none()).map(|(choice, _)| choice.0).collect(),
            refused,
        )
    }
}

/// The refused pairs, each under whichever of its options is in more of them.
fn listed(trial: &str, (alone, mut pairs): (Vec<&str>, Vec<[&str; 2]>)) -> Vec<String> {
    let mut lines = Vec::from_iter((!alone.is_empty()).then(|| format!("{trial}: {}", alone.join(", "))));
    loop {
        let mut partners: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for (own, other) in pairs.iter().flat_map(|&[a, b]| [(a, b), (b, a)]) {
            partners.entry(own).or_default().push(other);
        }
        let Some((option, others)) = partners.into_iter().max_by_key(|(_, others)| others.len()) else { return lines };
        lines.push(format!("{trial}, {option}: {}", others.join(", ")));
        pairs.retain(|pair| !pair.contains(&option));
    }
}

#[test]
fn every_pair_of_options_is_honoured_or_refused() {
    let curves = Sweep { example: "analyze_curves", choices: CURVE_CHOICES, flags: curve_flags };
    let ratios = Sweep { example: "analyze_lognormal", choices: RATIO_CHOICES, flags: ratio_flags };
    let (with_dropout, complete, crossover) =
        (file("dropout", true, false), file("complete", false, false), file("crossover", true, true));

    let usual = curves.refusals(&with_dropout, "");
    let is_recommended = |option: &&str| RECOMMENDED.split_whitespace().any(|name| name == *option);
    assert!(
        !usual.0.iter().any(is_recommended) && !usual.1.iter().any(|pair| pair.iter().all(is_recommended)),
        "{usual:?}"
    );

    let lines = [
        listed("curves with dropout", usual),
        listed("complete curves", curves.refusals(&complete, "")),
        listed("crossover curves", curves.refusals(&crossover, "--period period")),
        listed("crossover mixed model", curves.refusals(&crossover, "--period period --route mixed-model")),
        listed("parallel ratio", ratios.refusals(&with_dropout, "")),
        listed("crossover ratio", ratios.refusals(&crossover, "--period period")),
    ];
    assert_pinned("refused_options.txt", lines.concat(), |line, pinned| line == pinned);
}
