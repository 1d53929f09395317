//! Windows that take in screening or baseline.

use noninferiority::prelude::*;

use crate::support::*;

const FLAGS: &str = "--subject USUBJID --arm TRTP --value CHG --covariate BASE --new New --reference Std --better lower \
                     --time AVISIT --test integral";

#[test]
fn an_average_over_them_warns_and_names_the_first_visit_after_baseline() {
    let file = fault("screening_rows.csv");
    let outcome = |flags: &str| {
        analyze("analyze_curves", &file, &format!("{FLAGS} {flags}")).unwrap()["tests"]["integral"].clone()
    };
    assert_near(number(&outcome("--margin 2.5")["estimate"]), 1.83, 5e-3);
    for window in ["", "--from 0", "--from 2"] {
        assert_mentions(
            &warnings_of(&outcome(&format!("--margin 2.5 {window}"))),
            &["baseline or screening", "--from 4"],
        );
    }
    let conclusion = conclusion_of_report("analyze_curves", &file, &format!("{FLAGS} --margin 2.5"), "screening.html");
    assert_mentions(&conclusion, &["Warning.", "baseline or screening"]);

    let mended = outcome("--margin 2.5 --from 4");
    let numbers = [&mended["estimate"], &mended["interval"]["lower"], &mended["interval"]["upper"]].map(number);
    assert_all_near(&numbers, &[2.74, 1.73, 3.75], 6e-3);
    assert_eq!((warnings_of(&mended), &mended["shown"]), (String::new(), &false.into()));
    assert_eq!(warnings_of(&outcome("--superiority")), "");
}

#[test]
fn a_negative_time_is_enough_and_time_zero_alone_gets_only_a_note() {
    let (rows, claim) = (rows(30, 30, 4, 1), within(0.5, Better::Lower));
    let difference = |times: [f64; 4]| MeanDifference::from_trial(&trial(&times, &rows)).unwrap();
    let (screened, from_zero) = (difference([-2.0, 0.0, 6.0, 9.0]), difference([0.0, 3.0, 6.0, 9.0]));
    assert_mentions(&warnings(&IntegralTest::new(claim.clone()).test(&screened).unwrap()), &["window(6..)"]);
    assert_mentions(&warnings(&BandTest::new(claim.clone()).test(&screened).unwrap()), &["true by design"]);
    assert!(!ThroughoutTest::new(claim.clone()).test(&screened).unwrap().to_string().contains("baseline"));
    let at_screening = ThroughoutTest::new(claim.clone().at(-2.0)).test(&screened).unwrap();
    assert_mentions(&warnings(&at_screening), &["true by design", "end it later"]);
    assert_mentions(&BandTest::new(claim.clone()).test(&from_zero).unwrap().to_string(), &["window(3..)"]);
    for (difference, remedy) in [(from_zero, "window(3..)"), (difference([1.0, 28.0, 56.0, 84.0]), "window(28..)")] {
        let outcome = IntegralTest::new(claim.clone()).test(&difference).unwrap();
        assert_eq!(warnings(&outcome), "");
        assert_mentions(&outcome.to_string(), &["if that is before the treatment", remedy]);
    }
}

#[test]
fn day_one_of_study_days_and_the_constant_start_of_a_fitted_curve_are_baselines() {
    let (mut rows, claim) = (rows(12, 12, 4, 2), within(0.5, Better::Lower));
    let mut file = String::from("id,arm,start,date,y\n");
    for (id, row) in rows.new.iter().chain(&rows.reference).enumerate() {
        for (date, value) in ["2024-01-01", "2024-01-15", "2024-02-12", "2024-03-11"].iter().zip(row) {
            file += &format!("{id},{},2024-01-15,{date},{value}\n", if id < 12 { "N" } else { "R" });
        }
    }
    let flags = "--subject id --arm arm --time date --time-origin start --study-days --value y --new N --reference R \
                 --margin 1 --better lower --test integral";
    let file = scratch("study_day_baseline.csv", file);
    for window in ["", "--from 1", "--to 1"] {
        let report = analyze("analyze_curves", &file, &format!("{flags} {window}")).unwrap();
        assert_mentions(&warnings_of(&report["tests"]["integral"]), &["--from 29"]);
    }

    rows.new.iter_mut().chain(&mut rows.reference).for_each(|row| row[0] = 0.0);
    let fitted = Estimator::new().knots([0.0, 4.0, 12.0]).estimate(&trial(&[0.0, 4.0, 8.0, 12.0], &rows)).unwrap();
    assert_mentions(&warnings(&IntegralTest::new(claim).test(&fitted).unwrap()), &["window(4..)"]);

    // The fit itself suffers from that start only if values are missing.
    let with_dropout = with_gaps(&[0.0, 4.0, 8.0, 12.0], &rows, |_, subject, visit| subject < 3 && visit == 3);
    assert!(!fitted.to_string().contains("is the same"));
    assert_mentions(
        &Estimator::new().knots([0.0, 12.0]).estimate(&with_dropout).unwrap().to_string(),
        &["time 0 is the same"],
    );
}
