use noninferiority::prelude::*;

use crate::support::*;

const HOSTILE: &str = "<b>&\"x\"";

/// The texts of a valid SVG document whose coordinates are all on the page.
pub fn texts(svg: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).unwrap();
    let view: Vec<i32> =
        document.root_element().attribute("viewBox").unwrap().split(' ').map(|end| end.parse().unwrap()).collect();
    for point in document.descendants().filter_map(|node| node.attribute("points")).flat_map(str::split_whitespace) {
        let (x, y) = point.split_once(',').unwrap();
        assert!(
            (0..view[2]).contains(&x.parse().unwrap()) && (0..view[3]).contains(&y.parse().unwrap()),
            "{point} is off the page"
        );
    }
    document
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .map(|node| node.text().unwrap_or_default().trim().into())
        .collect()
}

#[test]
fn every_plot_of_the_examples_is_valid_svg_with_its_labels_as_text() {
    let plots = [
        ("analyze_curves", "band", "score: <b>&\"x\" - Old"),
        ("analyze_curves", "throughout", "95% pointwise intervals"),
        ("analyze_curves", "pointwise", "S₀"),
        ("analyze_curves", "curves", HOSTILE),
        ("analyze_curves", "bootstrap", "critical value"),
        ("analyze_curves", "means", "Subjects observed"),
        ("analyze_curves", "forest", "favours Old →"),
        ("analyze_curves", "missing", HOSTILE),
        ("analyze_lognormal", "ratios", "generalized p-value"),
        ("analyze_lognormal", "qq", HOSTILE),
        ("analyze_lognormal", "trace", "chain 2"),
        ("analyze_lognormal", "autocorrelation", "lag"),
        ("analyze_lognormal", "brooks-gelman", "Brooks-Gelman statistic"),
        ("analyze_lognormal", "posterior", HOSTILE),
        ("analyze_lognormal", "predictive", HOSTILE),
    ];
    for (example, kind, text) in plots {
        let (file, flags) = if example == "analyze_curves" {
            (curve_file(false), CURVE_FLAGS.into())
        } else {
            (ratio_file(), format!("{RATIO_FLAGS} --test gpv"))
        };
        let (file, plot) =
            (scratch(&format!("plot-{kind}.csv"), file.replace("Nové", HOSTILE)), scratch(&format!("{kind}.svg"), ""));
        let flags = format!(
            "{} --plot-kind {kind} --plot {}",
            flags.replace("Nové", HOSTILE),
            plot.to_str().unwrap().replace(' ', "~")
        );
        analyze(example, &file, &flags).unwrap();
        let texts = texts(&std::fs::read_to_string(plot).unwrap());
        assert!(texts.iter().any(|found| found == text), "{kind}: {texts:?}");
    }
}

#[test]
fn degenerate_plots_are_still_valid() {
    let band = |times: &[f64], values: &Rows| {
        Figure::band(
            &BandTest::new(within(0.0, Better::Lower))
                .test(&MeanDifference::from_trial(&trial(times, values)).unwrap())
                .unwrap(),
        )
    };
    let stuck = Chains::new([[1.0; 20]; 2]).unwrap();
    let unbounded = GeneralizedTest::new(sway_hypothesis()).test(&summaries((2, 0.0, 9.0), (2, 0.0, 9.0))).unwrap();
    let study = Study::new(LogNormalScenario::from_ratio(1.0, Arms::both(0.2)).unwrap()).trials(50);
    let figures = [
        band(&[0.0, 1.0], &rows(2, 2, 2, 1)),
        band(&[3.0], &rows(9, 9, 1, 2)),
        band(&[1e9, 1e9 + 1e-3], &mapped(&rows(9, 9, 2, 3), |value| value * 1e-100)),
        band(&[0.0, 1e100], &mapped(&rows(9, 9, 2, 4), |value| value * 1e100)),
        Figure::curves(&Arms::default()),
        Figure::null_distribution(&[2.0, 2.0, f64::INFINITY], f64::INFINITY).unwrap(),
        Figure::trace(&stuck),
        Figure::autocorrelation(&stuck),
        Figure::brooks_gelman(&stuck),
        Figure::ratios(&sway_hypothesis(), [("gpv", unbounded.estimate(), unbounded.interval())]),
        Figure::ratios(&sway_hypothesis(), []),
        Figure::power_curve(&[], None),
        Figure::power_curve(&study.power_curve(&ZTest::new(sway_hypothesis()), [20, 10]).unwrap(), Some(0.8)),
    ];
    for figure in figures {
        let texts = texts(&figure.title("a\u{0}\u{1b}]]>b").x_label(&"long ".repeat(500)).to_svg().unwrap());
        assert!(
            texts[0] == "a  ]]>b" && texts.iter().all(|text| text.chars().count() < 110 && !text.contains("NaN")),
            "{texts:?}"
        );
    }
}
