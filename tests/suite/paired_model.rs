//! The mixed model for pairs and crossovers, against R's mmrm and a direct REML fit.

use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;

const CLAIM: &str = "--margin 0.5 --better lower --test throughout";
const TIMES: [f64; 3] = [1.0, 2.0, 3.0];

fn pairs(flags: &str) -> Value {
    let flags =
        format!("--subject id --arm arm --value y --new A --reference B --time t --paired --at 4 {CLAIM} {flags}");
    analyze("analyze_curves", &fault("pairs_dropout.csv"), &flags).unwrap()
}

fn crossover(flags: &str) -> Result<Value, String> {
    analyze(
        "analyze_curves",
        &bundled("tests/files/crossover_dropout.csv"),
        &format!("{FAULT_COLUMNS} --period per {CLAIM} {flags}"),
    )
}

fn column(rows: &Value, key: &str) -> Vec<f64> {
    items(rows).iter().map(|row| number(&row[key])).collect()
}

fn model() -> Estimator {
    Estimator::new().route(Route::MixedModel)
}

fn visits(rows: &Rows, is_missing: impl Fn(Arm, usize, usize) -> bool) -> Arms<Visits> {
    with_gaps(&TIMES, rows, is_missing).visits().clone()
}

fn numbers(difference: &MeanDifference) -> Vec<f64> {
    difference
        .visits()
        .iter()
        .flat_map(|visit| [visit.estimate(), visit.std_error(), visit.df().unwrap_or(0.0)])
        .collect()
}

#[test]
fn pairs_and_a_crossover_match_mmrm_with_every_kind_of_standard_error() {
    let theirs = expected("unlike_arms.json");
    for method in ["model", "kenward-roger", "sandwich", "corrected-sandwich"] {
        let flags = format!("--route mixed-model --std-errors {method}");
        for (design, ours) in [("pairs", pairs(&flags)), ("crossover", crossover(&flags).unwrap())] {
            let (theirs, visits) = (&theirs[design][method], &ours["visits"]);
            let table =
                |key: &str, index: usize| matrix(&theirs[key]).iter().map(|row| row[index]).collect::<Vec<f64>>();
            assert_all_near(&column(visits, "estimate"), &table("differences", 0), 1e-5);
            assert_all_near(&column(visits, "std_error"), &table("differences", 1), 1e-5);
            assert_near(number(&ours["mixed_model"]["deviance"]), number(&theirs["deviance"]), 1e-5);
            // For a sandwich, mmrm has Bell and McCaffrey's degrees of freedom.
            if !method.ends_with("sandwich") {
                assert_all_near(&column(visits, "df"), &table("differences", 2), 5e-3);
            }
            if design == "crossover" {
                let terms = items(&ours["mixed_model"]["coefficients"]).iter();
                let periods = terms.filter(|term| term["term"].as_str().unwrap().starts_with("period"));
                assert_all_near(&column(&periods.cloned().collect(), "estimate"), &table("periods", 0), 1e-5);
            }
        }
    }
}

#[test]
fn kronecker_products_match_a_direct_reml_fit() {
    for (structure, theirs) in expected("unlike_arms.json")["kronecker"].as_object().unwrap() {
        let ours = crossover(&format!("--route mixed-model --structure {structure} --std-errors model")).unwrap();
        assert_all_near(&column(&ours["visits"], "estimate"), &vector(&theirs["estimates"]), 1e-5);
        assert_all_near(&column(&ours["visits"], "std_error"), &vector(&theirs["std_errors"]), 1e-5);
        assert_near(number(&ours["mixed_model"]["deviance"]), number(&theirs["deviance"]), 1e-6);
    }
}

#[test]
fn the_default_route_warns_of_selective_stopping_and_its_remedy_undoes_the_claim() {
    let (available, modelled) = (pairs(""), pairs("--route mixed-model"));
    let outcome = &available["tests"]["throughout"];
    assert_near(number(&outcome["effect"]["estimate"]), 0.0965, 1e-4);
    assert_eq!(outcome["shown"], true);
    assert_mentions(&warnings_of(outcome), &["biased estimate", "--route mixed-model"]);
    assert_eq!(notes_of(outcome).matches("--route mixed-model").count(), 2);

    let outcome = &modelled["tests"]["throughout"];
    assert_all_near(&["estimate", "std_error"].map(|key| number(&outcome["effect"][key])), &[0.3705, 0.1609], 1e-4);
    assert_eq!(outcome["shown"], false);
}

#[test]
fn a_subject_with_one_treatment_is_used_and_counted_as_used() {
    let (available, modelled) = (crossover("").unwrap(), crossover("--route mixed-model --attendance").unwrap());
    assert_mentions(&available.to_string(), &["lacks the other treatment", "lacking one of the treatments: 6"]);
    assert!(!modelled.to_string().contains("lacks the other treatment") && !modelled.to_string().contains("left out"));
    // Two subjects had only the new treatment, and four only the reference.
    assert_eq!(["new", "reference"].map(|arm| number(&modelled["subjects"][arm])), [40.0, 42.0]);
    assert_eq!(modelled["attendance"]["randomised"]["new"], 44);
}

#[test]
fn a_subject_whose_order_is_unknown_is_left_out_with_a_remedy_that_works() {
    let rows = rows(12, 12, 3, 5);
    let difference = |lists_everyone: bool| {
        let visits = Arms::from_fn(|arm| {
            let records = (0..12).flat_map(|id| (0..3).map(move |visit| (id, visit)));
            let records = records.map(|(id, visit)| {
                (id, TIMES[visit], (arm == Arm::Reference || id < 11).then(|| rows[arm][id][visit]))
            });
            Visits::from_records(records.filter(|record| lists_everyone || record.2.is_some()))
        });
        let visits = visits.try_map(|visits| visits).unwrap();
        let orders = (0..visits.new.subjects()).map(|id| id % 2 == 0);
        model().estimate(&Trial::crossover(visits, orders).unwrap()).unwrap()
    };
    let (without, with) = (difference(false), difference(true));
    assert_eq!([&without, &with].map(|difference| difference.subjects().unwrap().reference), [11, 12]);
    let says_so = |difference: &MeanDifference| {
        difference.notes().iter().any(|note| note.finding().contains("in which period: 1"))
    };
    assert!(says_so(&without) && !says_so(&with));
}

proptest! {
    #![proptest_config(cases(16))]

    #[test]
    fn with_complete_data_it_is_the_paired_t_test(seed in any::<u64>(), subjects in 9..30_usize) {
        let trial = Trial::paired(visits(&rows(subjects, subjects, 3, seed), |_, _, _| false)).unwrap();
        assert_all_near(&numbers(&model().estimate(&trial).unwrap()), &numbers(&MeanDifference::from_trial(&trial).unwrap()), 1e-6);
    }

    #[test]
    fn swapping_the_treatments_or_changing_the_unit_changes_nothing_else(seed in any::<u64>(), power in -40..40) {
        let (rows, unit) = (rows(30, 30, 3, seed), 10_f64.powi(power));
        let is_missing = |arm, subject: usize, visit: usize| if arm == Arm::New { subject % 7 < visit } else { subject.is_multiple_of(11) };
        let trial = |rows: &Rows| Trial::crossover(visits(rows, is_missing), (0..30).map(|subject| subject % 3 == 0)).unwrap();
        let swapped = trial(&mapped(&rows, |value| unit * (value + 100.0))).comparing(Arms { new: "reference", reference: "new" }).unwrap();
        for structure in [CovarianceStructure::Unstructured, CovarianceStructure::HeterogeneousAr1] {
            let [plain, swapped] = [&trial(&rows), &swapped].map(|trial| numbers(&model().structures([structure]).estimate(trial).unwrap()));
            let restored: Vec<f64> = swapped.chunks(3).flat_map(|visit| [-visit[0] / unit, visit[1] / unit, visit[2]]).collect();
            assert_all_near(&restored, &plain, 1e-3);
        }
    }
}

#[test]
fn a_small_trial_falls_back_on_a_kronecker_product_unless_structures_are_listed() {
    let trial =
        Trial::paired(visits(&rows(7, 7, 3, 2), |arm, subject, visit| arm == Arm::New && subject < visit)).unwrap();
    let difference = model().estimate(&trial).unwrap();
    assert_eq!(difference.mixed_model().unwrap().structure(), CovarianceStructure::HeterogeneousAr1);
    assert_mentions(&difference.to_string(), &["Kronecker", "corrected-sandwich", "too few subjects have this visit"]);
    let alone = model().structures([CovarianceStructure::Unstructured]).estimate(&trial);
    assert_refused(alone, ErrorKind::NotEstimable, &["time 3", "needs", "ar1"]);
    assert!(model().structures([CovarianceStructure::Ar1]).estimate(&trial).is_ok());
}

#[test]
fn a_baseline_that_is_zero_or_shared_is_known_exactly() {
    let mut rows = rows(20, 20, 3, 3);
    (0..20).for_each(|subject| rows.reference[subject][0] = rows.new[subject][0]);
    let zeros =
        rows.clone().map(|arm| arm.into_iter().map(|row| row.iter().map(|value| value - row[0]).collect()).collect());
    for rows in [rows, zeros] {
        let trial = Trial::paired(visits(&rows, |_, _, _| false)).unwrap();
        let difference = model().estimate(&trial).unwrap();
        assert_eq!(difference.mixed_model().unwrap().structure(), CovarianceStructure::Unstructured);
        assert_all_near(&numbers(&difference), &numbers(&MeanDifference::from_trial(&trial).unwrap()), 1e-6);
    }
}

#[test]
fn logs_and_changes_reach_the_subjects_who_had_one_treatment() {
    let (rows, is_missing) = (rows(16, 16, 3, 4), |arm, subject: usize, _| arm == Arm::New && subject < 3);
    let changes =
        rows.clone().map(|arm| arm.into_iter().map(|row| row.iter().map(|value| value - row[0]).collect()).collect());
    let by_hand = model().estimate(&Trial::paired(visits(&changes, is_missing)).unwrap()).unwrap();
    let mut values = mapped(&rows, f64::exp);
    let prepared = |values: &Rows| Trial::paired(visits(values, is_missing))?.logarithms()?.change_from_baseline(1.0);
    assert_all_near(&numbers(&model().estimate(&prepared(&values).unwrap()).unwrap()), &numbers(&by_hand)[3..], 1e-6);

    // A value with no log is an error only for the route that reads it.
    values.reference[0][1] = 0.0;
    assert!(MeanDifference::from_trial(&prepared(&values).unwrap()).is_ok());
    assert_refused(model().estimate(&prepared(&values).unwrap()), ErrorKind::InvalidData, &["subject 1", "positive"]);
}

#[test]
fn what_it_cannot_fit_is_refused_by_name() {
    let rows = rows(12, 12, 3, 6);
    let one_sequence = visits(&rows, |_, subject, visit| visit == 2 && subject % 2 == 0);
    let trial = Trial::crossover(one_sequence, (0..12).map(|subject| subject % 2 == 0)).unwrap();
    assert_refused(model().estimate(&trial), ErrorKind::NotEstimable, &["time 3", "only one sequence"]);
    let lacking = Trial::paired(visits(&rows, |arm, _, visit| arm == Arm::New && visit == 1)).unwrap();
    assert_refused(model().estimate(&lacking), ErrorKind::InvalidData, &["time 2", "new arm", "no subject"]);
    assert_mentions(&crossover("--route mixed-model --covariance common").unwrap_err(), &["no common covariance"]);
    assert_mentions(&crossover("--std-errors kenward-roger").unwrap_err(), &["--route mixed-model"]);
}

#[test]
fn scalar_pairs_warn_of_selective_dropout_and_the_remedy_runs() {
    let mut normal = normals(8);
    let row = |id: usize| {
        let (first, noise) = (normal(), normal());
        let second = if first > 0.6 { String::new() } else { format!("{:.3}", (0.5 * first + noise).exp()) };
        format!("{id},R,{:.3}\n{id},N,{second}\n", first.exp())
    };
    let file = scratch("lost_scalar_pairs.csv", "id,arm,y\n".to_owned() + &(0..60).map(row).collect::<String>());
    let flags = "--subject id --arm arm --new N --reference R --paired --margin 1.5 --better lower";
    let pairs = analyze("analyze_lognormal", &file, &format!("{flags} --value y --test geometric")).unwrap();
    assert_mentions(
        &warnings_of(&pairs["tests"]["geometric"]),
        &["biased estimate", "analyze_curves, with --wide", "--route mixed-model"],
    );
    let modelled = analyze("analyze_curves", &file, &format!("{flags} --wide y=0 --log --route mixed-model")).unwrap();
    assert_eq!(modelled["subjects"]["reference"], 60);
}

#[test]
fn a_few_pairs_that_happen_to_tie_are_not_an_exact_difference() {
    let mut rows = rows(27, 27, 3, 7);
    (12..15).for_each(|subject| rows.new[subject][2] = rows.reference[subject][2]);
    let is_missing =
        |arm, subject: usize, visit| visit == 2 && if arm == Arm::New { subject >= 15 } else { subject < 12 };
    let difference = model().estimate(&Trial::paired(visits(&rows, is_missing)).unwrap()).unwrap();
    assert!(difference.visits()[2].std_error() > 0.1);
    assert_mentions(&difference.to_string(), &["both treatments at time 3 are only 3"]);
}

#[test]
fn a_plan_describes_every_subject_and_the_model_can_be_sized() {
    let text = std::fs::read_to_string(bundled("tests/files/crossover_dropout.csv")).unwrap();
    let with_age = |(index, line): (usize, &str)| {
        format!("{line},{}\n", if index == 0 { "age" } else { line.split(',').next().unwrap() })
    };
    let table = Table::from_reader(text.lines().enumerate().map(with_age).collect::<String>().as_bytes()).unwrap();
    let plan = "format = 1\n[[primary]]\nname = 'A'\nsubject = 'id'\narm = 'arm'\nnew = 'N'\nreference = 'R'\ntime = 't'\nvalue = 'y'\n\
                period = 'per'\nroute = 'mixed-model'\nmargin = 1\nbetter = 'lower'\ndescribe = ['age']";
    let page = AnalysisPlan::from_toml(plan).unwrap().run(&table).unwrap().to_html().unwrap();
    // The ages are the ids, 1 to 44.
    assert_mentions(&page, &["Either treatment or both", "44 subjects", "22.5"]);

    let flags = "curves --times 1,2 --sd 1 --dropout 0.2 --crossover 0.5 --margin 0.6 --better lower --at 2 --trials 200 \
                 --route mixed-model --std-errors kenward-roger";
    assert_mentions(
        &example("sample_size", &flags.split_whitespace().collect::<Vec<_>>()).unwrap(),
        &["same subjects"],
    );
}

#[test]
fn a_structure_warns_of_bias_where_dropout_is_selective_in_pairs_and_in_parallel_arms() {
    let (times, rows) = ([1.0, 2.0, 3.0], rows(60, 60, 3, 9));
    let mut first: Vec<f64> = rows.new.iter().map(|row| row[0]).collect();
    first.sort_by(f64::total_cmp);
    for is_selective in [false, true] {
        let leaves =
            |subject: usize| if is_selective { rows.new[subject][0] > first[40] } else { subject.is_multiple_of(3) };
        let parallel = with_gaps(&times, &rows, |arm, subject, visit| arm == Arm::New && visit > 0 && leaves(subject));
        for trial in [Trial::paired(parallel.visits().clone()).unwrap(), parallel] {
            let warns = |structure| {
                let estimator = model().structures([structure]).std_errors(StdErrorMethod::CorrectedSandwich);
                estimator.estimate(&trial).unwrap().to_string().contains("is biased unless")
            };
            assert_eq!(warns(CovarianceStructure::CompoundSymmetry), is_selective);
            assert!(!warns(CovarianceStructure::Unstructured));
        }
    }
}
