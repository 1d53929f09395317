//! Conclusions, names, the text of the examples, and the report.

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::plots::texts;
use crate::support::*;
use Conclusion::{Equivalent, Inconclusive, NonInferior, NotEquivalent, Superior, WorseThanMargin};

#[test]
fn the_conclusion_follows_the_interval() {
    // Each standard error is 0.1, and the margin is 0.5.
    for (benefit, one_sided, two_sided) in [
        (0.8, Superior, NotEquivalent),
        (0.25, Superior, Equivalent),
        (0.1, NonInferior, Equivalent),
        (-0.25, NonInferior, Equivalent),
        (-0.4, Inconclusive, Inconclusive),
        (-0.65, Inconclusive, Inconclusive),
        (-0.75, WorseThanMargin, NotEquivalent),
    ] {
        for (better, sign) in [(Better::Higher, 1.0), (Better::Lower, -1.0)] {
            let difference =
                MeanDifference::from_estimate([1.0], [sign * benefit], &(Array2::eye(1) * 0.01), [1e3]).unwrap();
            let margin = || Margin::constant(0.5).unwrap();
            let of_curves = |hypothesis| ThroughoutTest::new(hypothesis).test(&difference).unwrap().conclusion();
            assert_eq!(of_curves(within(0.5, better)), Some(one_sided));
            assert_eq!(of_curves(CurveHypothesis::equivalence(margin(), margin())), Some(two_sided));
            assert_eq!(BandTest::new(within(0.5, better)).test(&difference).unwrap().conclusion(), None);

            let samples = summaries((200, sign * benefit, 1.0), (200, 0.0, 1.0));
            let of_ratio = |hypothesis: Result<_>| {
                GeometricMeanTest::new(hypothesis.unwrap()).test(&samples).unwrap().conclusion()
            };
            assert_eq!(of_ratio(RatioHypothesis::non_inferiority((-0.5 * sign).exp(), better)), Some(one_sided));
            assert_eq!(of_ratio(RatioHypothesis::equivalence((-0.5_f64).exp(), 0.5_f64.exp())), Some(two_sided));
        }
    }
}

#[test]
fn over_a_window_superiority_needs_every_time_and_harm_allows_for_their_number() {
    let conclusion = |estimates: [f64; 4]| {
        let difference =
            MeanDifference::from_estimate([1.0, 2.0, 3.0, 4.0], estimates, &(Array2::eye(4) * 0.01), [1e3]);
        ThroughoutTest::new(within(0.5, Better::Lower)).test(&difference.unwrap()).unwrap().conclusion().unwrap()
    };
    let cases = [[-1.0; 4], [-1.0, -1.0, 0.0, -1.0], [-1.0, 0.72, -1.0, -1.0], [-1.0, 0.8, -1.0, -1.0]];
    assert_eq!(cases.map(conclusion), [Superior, NonInferior, Inconclusive, WorseThanMargin]);
}

fn text(name: &str, file: &std::path::Path, flags: &str) -> String {
    example(name, &[vec![file.to_str().unwrap()], flags.split(' ').collect()].concat()).unwrap()
}

#[test]
fn a_files_analysis_has_one_verdict_in_its_own_names_and_each_note_once() {
    let file = scratch("plain.csv", curve_file(true));
    let printed = text("analyze_curves", &file, &format!("{CURVE_FLAGS} --unit points --sensitivity"));
    assert!(printed.starts_with("Claim:    Nové is no worse than Old by more than 2 points in score"), "{printed}");
    assert_mentions(&printed, &["from week 0 to 8", "on average", "imputed under the null"]);
    let count = |phrase| printed.matches(phrase).count();
    assert_eq!(["Verdict:", "assumes that values are missing at random", "slack", "Route"].map(count), [1, 1, 0, 0]);
    let names = &analyze("analyze_curves", &file, &format!("{CURVE_FLAGS} --new-name Gel")).unwrap()["names"];
    assert_eq!([&names["arms"]["new"], &names["endpoint"], &names["time"]], ["Gel", "score", "week"]);
}

#[test]
fn samples_keep_their_own_labels_when_they_change_places() {
    let trial = ScalarTrial::new(SWAY).unwrap().arm_labels(Arms { new: "sideways", reference: "forwards" });
    let Arms { new, reference } = trial.samples().unwrap();
    let outcome = ZTest::new(sway_hypothesis()).test(&Arms { new: reference, reference: new }).unwrap();
    assert!(outcome.verdict().statement().starts_with("forwards's arithmetic mean"), "{outcome}");
}

#[test]
fn hostile_names_stay_text_in_the_page_its_figures_and_the_table() {
    const SCRIPT: &str = "<script>&\"x\"";
    for (name, file, flags) in
        [("analyze_curves", curve_file(true), CURVE_FLAGS), ("analyze_lognormal", ratio_file(), RATIO_FLAGS)]
    {
        let renamed = |text: &str| text.replace("Nové", SCRIPT).replace("Old", "=1+1");
        let [page, table] = ["html", "csv"].map(|extension| scratch(&format!("report-{name}.{extension}"), ""));
        let saves = [&page, &table].map(|path| format!("--report {}", path.to_str().unwrap().replace(' ', "~")));
        let json = analyze(
            name,
            &scratch(&format!("hostile-{name}.csv"), renamed(&file)),
            &format!("{} {}", renamed(flags), saves.join(" ")),
        )
        .unwrap();

        let page = std::fs::read_to_string(page).unwrap();
        assert!(!["<script", "src=", "href=", "url("].iter().any(|outside| page.contains(outside)));
        assert_mentions(&page, &["&lt;script&gt;&amp;&quot;x&quot;", "Question", "Methods", env!("CARGO_PKG_VERSION")]);
        let figures: Vec<&str> =
            page.split("<figure>").skip(1).map(|rest| rest.split("</figure>").next().unwrap()).collect();
        assert!(!figures.is_empty() && figures.iter().all(|svg| texts(svg).iter().any(|text| text.contains(SCRIPT))));

        let mut reader = csv::Reader::from_path(table).unwrap();
        let rows: Vec<csv::StringRecord> = reader.records().map(Result::unwrap).collect();
        assert!([SCRIPT, "'=1+1"].iter().all(|label| rows.iter().any(|row| &row[1] == *label)));
        assert!(
            rows.iter().flatten().all(|cell| cell.parse::<f64>().is_ok() || !cell.starts_with(['=', '+', '-', '@']))
        );
        let primary = json["tests"].as_object().unwrap().values().next().unwrap();
        assert_eq!(
            [rows[0][7].parse::<f64>().unwrap(), rows[0][5].parse().unwrap()],
            [&primary["p_value"], &primary["interval"]["upper"]].map(number)
        );
    }
}

#[test]
fn a_figures_size_can_be_set_and_one_visit_has_its_interval() {
    let difference = MeanDifference::from_trial(&trial(&[3.0], &rows(9, 9, 1, 2))).unwrap();
    let figure = Figure::throughout(&ThroughoutTest::new(within(2.0, Better::Lower)).test(&difference).unwrap());
    let svg = figure.clone().size(500, 400).to_svg().unwrap();
    assert!(svg.contains(r#"width="500" height="400""#) && texts(&svg).contains(&"95% interval".into()));
    assert_refused(figure.size(0, 400).to_svg(), ErrorKind::InvalidOption, &["400 by 300"]);
}

#[test]
fn every_worked_command_in_a_help_text_runs() {
    for name in ["analyze_curves", "analyze_lognormal", "sample_size"] {
        let help = example(name, &["--help"]).unwrap().replace("\\\n", "");
        let commands: Vec<&str> = help.lines().filter_map(|line| line.strip_prefix(&format!("  {name} "))).collect();
        assert!(!commands.is_empty());
        for command in commands {
            let report = scratch("worked.html", "");
            let words = command
                .split_whitespace()
                .map(|word| if word == "report.html" { report.to_str().unwrap() } else { word });
            let quick = if name == "sample_size" { &["--trials", "200"][..] } else { &[] };
            assert_mentions(
                &example(name, &words.chain(quick.iter().copied()).collect::<Vec<_>>()).unwrap(),
                &["Claim:"],
            );
        }
    }
}
