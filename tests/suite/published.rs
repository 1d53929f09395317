//! Published analyses of real trials, through the examples. They need `NONINFERIORITY_DATA`.

use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

fn published(topic: &str, name: &str) -> Value {
    expected("published.json")[topic][name].clone()
}

fn curves(file: &str, flags: &str) -> Value {
    analyze("analyze_curves", &real(file), &format!("{flags} --margin 2 --better lower --test throughout")).unwrap()
}

/// SAS stops early, and prints four decimals and whole degrees of freedom.
#[track_caller]
fn assert_sas(ours: &Value, sas: &Value) {
    assert_near(number(&ours["estimate"]), number(&sas["estimate"]), 2.5e-4);
    assert_near(number(&ours["std_error"]), number(&sas["se"]), 1.5e-4);
    assert_near(number(&ours["df"]), number(&sas["df"]), 0.6);
}

fn ls_mean<'a>(report: &'a Value, arm: &str, time: f64) -> &'a Value {
    items(&report["ls_means"]).iter().find(|mean| mean["arm"] == arm && mean["time"] == time).unwrap()
}

/// `visits` are ours in the order of SAS's indices.
fn assert_covariance(fit: &Value, sas: &Value, visits: [usize; 4]) {
    assert_near(number(&fit["deviance"]), number(&sas["minus2_reml_loglik"]), 1e-5);
    for (i, j) in (0..4).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let theirs = number(&sas["covariance_parameters"][format!("UN({},{})", i + 1, j + 1)]);
        assert_near(number(&fit["covariance_matrix"]["new"][visits[i]][visits[j]]), theirs, 0.01);
    }
}

const HAMD: &str = "--subject PATIENT --arm THERAPY --time VISIT --value CHANGE --new DRUG --reference PLACEBO --covariate BASVAL --covariance common";

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn the_antidepressant_trial_matches_sas() {
    let (report, sas) = (
        curves("antidepressant_hamd17.csv", &format!("{HAMD} --std-errors kenward-roger")),
        published("mixed_model", "antidepressant_sas_kr"),
    );
    items(&report["visits"])
        .iter()
        .zip(items(&sas["drug_minus_placebo"]))
        .for_each(|(ours, sas)| assert_sas(ours, sas));
    for mean in items(&sas["ls_means"]) {
        assert_sas(ls_mean(&report, mean["arm"].as_str().unwrap(), number(&mean["visit"])), mean);
    }
    assert_covariance(&report["mixed_model"], &sas, [0, 1, 2, 3]);
    assert_eq!((&report["file"]["absent_visits"], &report["file"]["scheduled_visits"]), (&80.into(), &688.into()));
    let sites =
        |flag: &str| curves("antidepressant_hamd17.csv", &format!("{HAMD} {flag} POOLINV"))["notes"].to_string();
    assert!(sites("--covariate").contains("leading zero") && !sites("--factor").contains("suspect_data"));
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn the_fev1_model_matches_sas() {
    let flags = "--subject USUBJID --arm ARMCD --time AVISIT --value FEV1 --new TRT --reference PBO --main-factor RACE --covariance common";
    let (report, sas) =
        (curves("fev_data.csv", &format!("{flags} --main-factor SEX")), published("mixed_model", "fev_full_model"));
    for (visit, theirs) in items(&sas["trt_minus_pbo"]).iter().enumerate() {
        assert_sas(&report["visits"][visit], theirs);
        let interval = &report["intervals"]["visits"][visit];
        assert_all_near(&[number(&interval["lower"]), number(&interval["upper"])], &vector(&theirs["ci95"]), 4e-4);
    }
    for mean in items(&sas["ls_means"]) {
        let (visit, arm) = mean["level"].as_str().unwrap()[3..].split_once(' ').unwrap();
        assert_sas(ls_mean(&report, arm, visit.parse().unwrap()), mean);
    }
    assert_covariance(&report["mixed_model"], &sas, [1, 2, 3, 0]);

    // SAS was told to take men as the baseline, where we take the first level.
    let recoded = std::fs::read_to_string(real("fev_data.csv")).unwrap().replace("Female", "Woman");
    let report = analyze(
        "analyze_curves",
        &scratch("fev.csv", recoded),
        &format!("{flags} --main-factor SEX --superiority --better higher"),
    )
    .unwrap();
    let terms = [
        "intercept",
        "arm=TRT",
        "time=2",
        "time=3",
        "time=4",
        "arm=TRT:time=2",
        "arm=TRT:time=3",
        "arm=TRT:time=4",
        "RACE=black or african american",
        "RACE=white",
        "SEX=woman",
    ];
    for (term, theirs) in terms.into_iter().zip(items(&sas["coefficients"])) {
        assert_sas(
            items(&report["mixed_model"]["coefficients"]).iter().find(|ours| ours["term"] == term).unwrap(),
            theirs,
        );
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn kenward_roger_on_students_sleep_data_is_the_paired_t_test() {
    // Student's (1908) extra hours of sleep under two drugs. Two like arms each repeat the one-sample model.
    let hours = [
        [0.7, 1.9],
        [-1.6, 0.8],
        [-0.2, 1.1],
        [-1.2, 0.1],
        [-0.1, -0.1],
        [3.4, 4.4],
        [3.7, 5.5],
        [0.8, 1.6],
        [0.0, 4.6],
        [2.0, 3.4],
    ];
    let trial = Trial::new(Arms::both(Visits::from_rows([1.0, 2.0], hours).unwrap())).unwrap();
    let difference = Estimator::new().std_errors(StdErrorMethod::KenwardRoger).estimate(&trial).unwrap();
    let change = difference.mixed_model().unwrap().coefficients().iter().find(|row| row.term() == "time=2").unwrap();
    assert_near(
        change.std_error(),
        number(&published("mixed_model", "paired_kr_trap")["se_paired_t_and_sas_kr"]),
        5e-4,
    );
}

const ARMS: [(&str, &str); 3] =
    [("placebo", "Placebo"), ("low", "Xanomeline~Low~Dose"), ("high", "Xanomeline~High~Dose")];

/// Each comparison of two arms, by its name, with the third in the fit.
fn comparisons(file: &str, flags: &str) -> [(String, Value); 3] {
    [(1, 0, 2), (2, 0, 1), (2, 1, 0)].map(|(new, reference, also)| {
        let arms = format!("--new {} --reference {} --also-arm {}", ARMS[new].1, ARMS[reference].1, ARMS[also].1);
        let common = "--subject USUBJID --arm TRTP --time AVISITN --main-factor SITEGR1 --covariance common --where EFFFL=Y --where ANL01FL=Y";
        (format!("{}-{}", ARMS[new].0, ARMS[reference].0), curves(file, &format!("{common} {arms} {flags}")))
    })
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn the_three_arms_of_the_cdisc_pilot_match_sas() {
    let case = published("mixed_model", "cdisc_adas_cog");
    let flags = "--value CHG --covariate BASE --where PARAMCD=ACTOT --where DTYPE= --where AVISITN>0 --std-errors kenward-roger --at 24";
    for (name, report) in comparisons("cdisc_adqsadas.csv", flags) {
        let means = ARMS.map(|(name, label)| (name, ls_mean(&report, &label.replace('~', " "), 24.0)));
        for (name, ours) in means.into_iter().chain([(name.as_str(), &report["visits"][2])]) {
            let theirs = &case["more_digits"]["week24"][name];
            assert_all_near(
                &[number(&ours["estimate"]), number(&ours["std_error"])],
                &[number(&theirs["estimate"]), number(&theirs["se_kr"])],
                1e-4,
            );
            assert_near(number(&ours["df"]), number(&theirs["df"]), 0.1);
        }
        means.iter().for_each(|(name, ours)| {
            assert_near(number(&ours["estimate"]), number(&case["week24_sas"]["ls_means"][name]), 2e-4)
        });
        assert_near(number(&report["mixed_model"]["deviance"]), number(&case["more_digits"]["m2ll"]), 1e-5);
        assert_mentions(&report["tests"]["throughout"]["notes"].to_string(), &["multiplicity"]);
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn the_cibic_transport_file_gives_the_published_analysis() {
    let case = published("mixed_model", "cdisc_cibic_ancova");
    for (name, report) in comparisons("cdisc_adcibc.xpt", "--value AVAL --where ITTFL=Y --where AVISITN=24") {
        let (theirs, [estimate, error, df]) = (
            &case[name.replace('-', "_minus_")],
            ["estimate", "std_error", "df"].map(|key| number(&report["visits"][0][key])),
        );
        assert_near(estimate, number(&theirs["estimate"]), 0.05);
        assert_near(error, number(&theirs["se"]), 0.005);
        let difference = MeanDifference::from_estimate(
            [24.0],
            [estimate.abs()],
            &noninferiority::ndarray::array![[error * error]],
            [df],
        )
        .unwrap();
        let one_sided =
            ThroughoutTest::new(CurveHypothesis::superiority(Better::Higher)).test(&difference).unwrap().p_value();
        assert_near(2.0 * one_sided, number(&theirs["p"]), 5e-4);
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn transport_files_hold_what_pyreadstat_reads() {
    for (file, contents) in expected("published.json")["xpt_contents"]
        .as_object()
        .unwrap()
        .iter()
        .filter(|(name, _)| name.ends_with(".xpt"))
    {
        let table = Table::open(real(file)).unwrap();
        let columns = contents["numeric_sum_and_missing"].as_object().unwrap();
        let refusal =
            table.values("no such column", Arms { new: "a", reference: "b" }, "none").unwrap_err().to_string();
        assert_eq!(refusal.matches('"').count() / 2 - 1, number(&contents["columns"]) as usize, "{refusal}");
        for (column, theirs) in columns {
            // With a column for each arm, an arm has every row. A file of one column is read a row at a time.
            let other = columns.keys().find(|other| *other != column);
            let (values, report) = match other {
                Some(other) => {
                    let layout = Layout::single("").column_per_arm();
                    let loaded = table.scalar_trial("", Arms { new: column, reference: other }, &layout).unwrap();
                    (loaded.data().values().new, loaded.report().clone())
                }
                None => {
                    let read = |new: u32| {
                        table
                            .values(
                                column,
                                Arms { new: &new.to_string(), reference: &(new % 10 + 1).to_string() },
                                column,
                            )
                            .unwrap()
                    };
                    ((1..=10).flat_map(|new| read(new).into_data().new).collect(), read(1).report().clone())
                }
            };
            assert_near(values.iter().sum(), number(&theirs[0]), 1e-9);
            assert_eq!(
                [report.rows_read(), report.rows_read() - values.len()],
                [&contents["rows"], &theirs[1]].map(|count| number(count) as usize)
            );
            assert_mentions(&report.to_string(), &[contents["member"].as_str().unwrap()]);
        }
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn swabs_by_planned_day_and_actual_days_in_windows_match_r() {
    let swabs = "--subject ID --arm Trt --time Timepoint_ID --value log10_viral_load --new Molnupiravir --reference Nirmatrelvir~+~Ritonavir \
                 --repeats mean --visits 0,1,2,3,4,5,6,7";
    let days = "--subject USUBJID --arm TRTP --time ADY --value CHG --covariate BASE --new Xanomeline~High~Dose --reference Placebo \
                --where PARAMCD=ACTOT --where DTYPE= --visit-window 2,84=56 --visit-window 85,140=112 --visit-window 141,inf=168";
    for (name, file, flags) in [("platcov", "platcov_viral_load.csv", swabs), ("adas", "cdisc_adqsadas.csv", days)] {
        let (report, r) = (curves(file, &format!("{flags} --covariance common")), &expected("exports.json")[name]);
        for key in ["time", "estimate", "std_error"] {
            assert_all_near(
                &items(&report["visits"]).iter().map(|visit| number(&visit[key])).collect::<Vec<_>>(),
                &vector(&r[key]),
                1e-4,
            );
        }
        let count = |key: &str| number(&report["file"][key]);
        let other_arms: f64 = report["file"]["rows_in_other_arms"].as_object().unwrap().values().map(number).sum();
        let left_out = other_arms
            + ["rows_filtered_out", "rows_unscheduled", "rows_combined", "missing_values"]
                .map(count)
                .iter()
                .sum::<f64>();
        assert_eq!(count("rows_read") - left_out, number(&r["rows"]));
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn jump_to_reference_matches_rbmi_to_its_printed_digits() {
    for (variance, table) in [("frequentist", "jr_conditional_mean_jackknife"), ("anchored", "jr_information_anchored")]
    {
        let report =
            curves("antidepressant_hamd17.csv", &format!("{HAMD} --impute jump-to-reference --variance {variance}"));
        for row in items(&published("imputation", table)["rows"]) {
            let time = number(&row["visit"]);
            let (ours, sign) = match row["parameter"].as_str().unwrap() {
                "lsm_drug" => (ls_mean(&report, "DRUG", time), 1.0),
                "lsm_placebo" => (ls_mean(&report, "PLACEBO", time), 1.0),
                _ => (&report["visits"][time as usize - 4], -1.0),
            };
            assert_near(sign * number(&ours["estimate"]), number(&row["estimate"]), 5.1e-4);
            assert_near(number(&ours["std_error"]), number(&row["se"]), 5.1e-4);
        }
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn every_strategy_and_shift_is_close_to_rubins_rules_in_sas() {
    let strategies =
        [("MAR", "at-random"), ("JR", "jump-to-reference"), ("CR", "copy-reference"), ("CIR", "copy-increments")];
    let shifted = published("imputation", "camis_delta_tipping");
    for ((name, strategy), shifted) in strategies.into_iter().zip(items(&shifted[1]["rows"])) {
        let report = curves("antidepressant_hamd17.csv", &format!("{HAMD} --impute {strategy}"));
        for (ours, sas) in
            items(&report["visits"]).iter().zip(items(&published("imputation", "rubin_sas_five_macros")[name]))
        {
            assert_near(number(&ours["estimate"]), number(&sas["drug_minus_placebo"]), 0.02);
            assert_relative(number(&ours["std_error"]), number(&sas["se"]), 0.03);
        }
        let flags = format!("{HAMD} --main-factor GENDER --impute {strategy} --delta {},0", shifted["delta_drug"]);
        let ours = &curves("antidepressant_hamd17.csv", &flags)["visits"][3];
        assert_near(number(&ours["estimate"]), number(&shifted["estimate"]), 0.02);
        // SAS prints the interval, whose t quantile has about 145 degrees of freedom.
        assert_relative(
            number(&ours["std_error"]),
            (number(&shifted["upper"]) - number(&shifted["lower"])) / 2.0 / 1.9765,
            0.03,
        );
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn paired_gait_curves_run_every_test() {
    let flags = "--paired --arm speed --reference fast --time node --better higher --superiority --replicates 999";
    let arch =
        format!("{flags} --new normal --subject pair --value angle --test band --calibration analytic --alpha 0.05");
    let report = analyze("analyze_curves", &real("plantar_arch_paired.csv"), &arch).unwrap();
    assert_near(number(&report["tests"]["band"]["critical_value"]), 3.319, 5e-4);
    let pressure = format!("{flags} --new slow --subject subject --value cop_1");
    let report = analyze("analyze_curves", &real("centre_of_pressure_paired.csv"), &pressure).unwrap();
    assert_eq!((report["tests"].as_object().unwrap().len(), number(&report["visits"][50]["df"])), (5, 9.0));
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn molnupiravir_clears_the_virus_more_slowly_as_published() {
    let flags = "--subject ID --arm Trt --new Molnupiravir --reference Nirmatrelvir~+~Ritonavir --time Time --value log10_viral_load \
                 --where Time<=8 --repeats mean --knots 0,8 --slope --margin 0.06 --better lower";
    let report = analyze("analyze_curves", &real("platcov_viral_load.csv"), flags).unwrap();
    let slope = |arm: usize| number(&report["ls_means"][arm]["estimate"]);
    let published =
        vector(&published("platcov", "percent_change_in_clearance_median_and_95")["molnupiravir_vs_nirmatrelvir"]);
    assert!((published[1]..0.0).contains(&(100.0 * (slope(0) / slope(1) - 1.0))), "{} and {}", slope(0), slope(1));
    assert!(number(&report["intervals"]["visits"][0]["lower"]) > 0.0);
    assert_eq!(report["tests"]["throughout"]["shown"], false);
}
