//! A verdict opens again from its JSON, and a user's own test can give its estimate.

use noninferiority::prelude::*;
use serde_json::{Value, from_value, json};

use crate::plots::texts;
use crate::support::*;

#[test]
fn every_outcome_opens_again_as_its_verdict_with_the_same_report() {
    let trial =
        with_gaps(&[0.0, 1.0, 2.0], &rows(12, 12, 3, 2), |_, subject, visit| subject < visit).endpoint("pain", "mm");
    let (difference, hypothesis) = (MeanDifference::from_trial(&trial).unwrap(), within(1.5, Better::Lower));
    let wide = summaries((2, 0.0, 9.0), (9, 0.0, 1.0));
    macro_rules! saved {
        ($($outcome:expr),+) => { [$({ let outcome = $outcome.unwrap(); (json!(outcome), outcome.verdict().clone()) }),+] };
    }
    for (saved, verdict) in saved!(
        ThroughoutTest::new(hypothesis.clone()).test(&difference),
        IntegralTest::new(hypothesis.clone()).test(&difference),
        BandTest::new(hypothesis.clone()).test(&difference),
        PointwiseTest::new(hypothesis.clone()).test(&difference),
        BayesTest::new(sway_hypothesis()).test(&sway()),
        ZTest::new(sway_hypothesis()).test(&sway()),
        GeneralizedTest::new(sway_hypothesis()).test(&wide)
    ) {
        let opened: Verdict = serde_json::from_str(&saved.to_string()).unwrap();
        assert_eq!(opened, verdict);
        assert_eq!(TrialReport::from_outcome(&opened).to_html(), TrialReport::from_outcome(&verdict).to_html());
    }
}

/// Format 1, as it was first written.
fn stored() -> Value {
    json!({
        "claim": "throughout", "statement": "gel is no worse", "shown": true, "p_value": 0.001, "alpha": 0.025,
        "method": "t test", "monte_carlo": null, "conclusion": "non_inferior", "estimated_by": null, "better": "lower",
        "notes": [{"kind": "skewed", "message": "it is skewed; use the guard", "finding": "it is skewed"}],
        "names": {"arms": {"new": "gel", "reference": null}, "endpoint": null, "unit": null, "time": null, "time_unit": null},
        "effect": {
            "estimate": 0.5, "interval": {"lower": "-inf", "upper": 2.0}, "lower_margin": null, "upper_margin": 3.0,
            "ratio": false, "time": 12.0, "at_weakest_time": false, "std_error": null, "df": null,
        },
        "verdict_format": 1,
    })
}

#[test]
fn a_stored_verdict_opens_and_a_damaged_one_does_not() {
    let verdict: Verdict = from_value(stored()).unwrap();
    // A note that does not say whether it is a warning is one if its kind is.
    let mut written = stored();
    written["notes"][0]["warning"] = true.into();
    assert_eq!((json!(verdict), verdict.notes()[0].remedy()), (written, Some("use the guard")));
    assert!(
        texts(&Figure::forest([("saved", &verdict)]).unwrap().to_svg().unwrap()).contains(&"0.50 (-∞ to 2.00)".into())
    );

    let mut of_release_2 = stored();
    of_release_2
        .as_object_mut()
        .unwrap()
        .retain(|key, _| !["effect", "estimated_by", "better", "verdict_format"].contains(&&**key));
    let verdict: Verdict = from_value(of_release_2).unwrap();
    assert!(verdict.shown() && verdict.estimate().is_none());

    for (pointer, value, phrase) in [
        ("/verdict_format", json!(2), "format 2"),
        ("/p_value", json!(0.4), "contradicts"),
        ("/p_value", json!(null), "no p_value"),
        ("/shown", json!(false), "contradicts"),
        ("/alpha", json!(0.9), "one-sided"),
        ("/effect/ratio", json!(true), "impossible"),
    ] {
        let mut damaged = stored();
        *damaged.pointer_mut(pointer).unwrap() = value;
        assert_mentions(&from_value::<Verdict>(damaged).unwrap_err().to_string(), &[phrase]);
    }
}

#[test]
fn a_users_own_estimate_is_in_a_forest_plot_and_a_report() {
    let own = || Verdict::new(Claim::Other, Evidence::PValue(0.01), 0.025).unwrap();
    let verdict = own().with_ratio(0.97, 0.84..=1.12, 0.8..).unwrap();
    let page = TrialReport::from_outcome(ZTest::new(sway_hypothesis()).test(&sway()).unwrap().verdict());
    assert_mentions(&page.sensitivity("ranks", &verdict).to_html().unwrap(), &["0.970 (0.840 to 1.120)", "<figure>"]);
    assert_eq!(from_value::<Verdict>(json!(verdict)).unwrap(), verdict);

    assert_refused(own().with_difference(3.0, 0.0..=2.0, ..), ErrorKind::InvalidData, &["within its interval"]);
    assert_refused(own().with_difference(f64::NAN, 0.0..=2.0, ..), ErrorKind::InvalidData, &["finite"]);
    assert_refused(own().with_difference(1.0, 0.0..=2.0, ..f64::NAN), ErrorKind::InvalidOption, &["finite ends"]);
    assert_refused(own().with_ratio(1.0, -1.0..=2.0, ..), ErrorKind::InvalidData, &["positive"]);
}
