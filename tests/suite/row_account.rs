//! The account of the rows, the analysed data, and tables in memory.

use noninferiority::prelude::*;
use proptest::prelude::*;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const ARMS: Arms<&str> = Arms { new: "T", reference: "R" };

#[derive(Debug, Clone, Copy, PartialEq)]
enum Shape {
    Long,
    IdsPerArm,
    Wide,
    Paired,
    Crossover,
    ColumnPerArm,
}

type Record = Vec<(&'static str, TableCell)>;

/// A simulated export with a third arm, stray days, repeats, flags, missing values and subjects with none.
fn messy_records(shape: Shape, seed: u64) -> Vec<Record> {
    let (mut random, mut records) = (Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
    for id in 0..60 {
        let arms = match shape {
            Shape::Paired | Shape::Crossover => vec!["T", "R"],
            _ => vec![["T", "R", "T", "R", "other"][id % 5]],
        };
        let (age, site, is_in_set) =
            (random.random_range(20..80), ["North", "=1+1", "a,\"b"][id % 3], random.random_bool(0.9));
        let (name, is_empty) =
            (if shape == Shape::IdsPerArm { id / 5 * 2 + id % 5 / 2 % 2 } else { id }, random.random_bool(0.05));
        for (arm_index, arm) in arms.into_iter().enumerate() {
            for day in if shape == Shape::Wide { &[10][..] } else { &[10, 10, 12, 17, 20, 22, 30] } {
                let mut value = || (!is_empty && random.random_bool(0.9)).then(|| random.random_range(1.0..9.0));
                let (y, other) = (value(), value());
                let record = vec![
                    ("id", format!("@{name}").into()),
                    ("arm", arm.into()),
                    ("day", day.into()),
                    ("y", y.into()),
                    ("T", y.into()),
                    ("R", other.into()),
                    ("age", age.into()),
                    ("site", site.into()),
                    ("period", (1 + (id + arm_index) % 2).into()),
                    ("set", is_in_set.into()),
                    ("flag", random.random_bool(0.9).then_some("Y").into()),
                ];
                records.extend(random.random_bool(0.9).then_some(record));
            }
        }
    }
    records
}

fn has_covariates(shape: Shape) -> bool {
    matches!(shape, Shape::Long | Shape::IdsPerArm | Shape::Wide)
}

fn designed(layout: Layout, shape: Shape) -> Layout {
    match shape {
        Shape::Crossover => layout.period("period"),
        _ if has_covariates(shape) => layout.covariate("age").factor("site"),
        _ => layout.paired(),
    }
}

fn layout(shape: Shape, schedule: usize) -> Layout {
    let long = Layout::long("id", "day", "y").mean_of_repeats();
    let long = match schedule {
        0 => long,
        1 => long.visits([10.0, 20.0, 30.0]),
        _ => long.visit_window(9.0..=14.0, 11.0).visit_window_with_target(18.0..=31.0, 3.0, 21.0),
    };
    let layout = match shape {
        Shape::Wide => Layout::wide([("T", 1.0), ("R", 2.0)]),
        Shape::IdsPerArm => long.ids_per_arm(),
        Shape::ColumnPerArm => long.column_per_arm(),
        _ => long,
    };
    designed(layout, shape)
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn every_row_has_one_place_and_the_saved_data_give_the_same_result(
        shape in prop::sample::select(vec![Shape::Long, Shape::IdsPerArm, Shape::Wide, Shape::Paired, Shape::Crossover, Shape::ColumnPerArm]),
        schedule in 0..3_usize,
        filters: [bool; 4],
        seed: u64,
    ) {
        let records = messy_records(shape, seed);
        let mut table = Table::from_records(records.clone()).unwrap();
        table = if filters[0] { table.filter("set", "TRUE") } else { table };
        table = if filters[1] { table.filter("flag", "Y") } else { table };
        table = if filters[1] && filters[2] && shape != Shape::Wide { table.visit_flag("flag") } else { table };
        table = if filters[3] { table.exclude("day", "12") } else { table };
        let loaded = table.trial("arm", ARMS, &layout(shape, schedule)).unwrap();

        let account = loaded.report().account();
        prop_assert_eq!(account.iter().map(RowGroup::rows).sum::<usize>(), records.len());
        for arm in Arm::BOTH {
            let own = || records.iter().filter(|record| shape == Shape::ColumnPerArm || record[1].1 == ARMS[arm].into());
            let columns = match shape {
                Shape::Wide => vec![4, 5],
                Shape::ColumnPerArm => vec![4 + arm as usize],
                _ => vec![3],
            };
            let values = own().flat_map(|record| columns.iter().filter(|&&column| record[column].1 != TableCell::Missing));
            let ids: std::collections::HashSet<String> = own().map(|record| format!("{:?}", record[0].1)).collect();
            prop_assert_eq!(account.iter().map(|group| group.values()[arm]).sum::<usize>(), values.count());
            prop_assert_eq!(account.iter().map(|group| group.subjects()[arm]).sum::<usize>(), ids.len());
        }
        let is_passed_over = account.iter().any(|group| group.reason().contains("nearest") && group.values() != Arms::both(0));
        let estimator = Estimator::new().covariance(Covariance::Common);
        let difference = estimator.estimate(loaded.data()).unwrap();
        prop_assert_eq!(difference.notes().iter().any(|note| note.to_string().contains("nearer its target")), is_passed_over);
        prop_assert_eq!(difference.subjects(), account.last().map(RowGroup::subjects));

        let path = scratch("analysed.csv", "");
        loaded.save_analysed(&path).unwrap();
        for saved in [Table::open(&path).unwrap(), Table::from_columns(loaded.analysed_columns()).unwrap()] {
            let again = saved.trial("arm", ARMS, &designed(Layout::long("subject", "time", "value"), shape)).unwrap();
            prop_assert_eq!(estimator.estimate(again.data()).unwrap().visits().to_vec(), difference.visits());
            if has_covariates(shape) {
                prop_assert_eq!(again.data().attendance().randomised(), loaded.data().attendance().randomised());
            }
        }
    }
}

#[test]
fn the_saved_data_keep_text_as_text_and_name_each_line() {
    let file = "id,arm,y,line\n=A1,+T,1,007\n=A1,+T,2,007\n-2,+T,0.1,\"a\"\"b\"\n3,R,NA,x\n4,R,3,x\n5,R,1e-9,@x\n";
    let (path, saved) = (scratch("to-save.csv", file), scratch("saved.csv", ""));
    let claim = "--new +T --reference R --arm arm --margin 0.8 --better higher --test welch";
    let flags = format!("{claim} --subject id --value y --repeats mean --save-data {}", saved.display());
    let first = analyze("analyze_lognormal", &path, &flags).unwrap();
    let again = analyze("analyze_lognormal", &saved, &format!("{claim} --subject subject --value value")).unwrap();
    assert_eq!(first["tests"]["welch"]["interval"], again["tests"]["welch"]["interval"]);
    assert_mentions(
        &analyze("analyze_lognormal", &saved, &flags.replace("id --value y", "subject --value value")).unwrap_err(),
        &["overwrite"],
    );

    let layout = Layout::single("y").subject("id").mean_of_repeats().factor("line");
    let loaded = Table::open(path).unwrap().scalar_trial("arm", Arms { new: "+T", reference: "R" }, &layout).unwrap();
    loaded.save_analysed(&saved).unwrap();
    let expected = [
        r#""subject","arm","value","line","line_""#,
        r#""'=A1","'+T",1.5,"007","2;3""#,
        r#""-2","'+T",0.1,"a""b",4"#,
        r#""4","R",3,"x",6"#,
        r#""5","R",1e-9,"'@x",7"#,
    ];
    assert_eq!(std::fs::read_to_string(saved).unwrap().lines().collect::<Vec<_>>(), expected);
}

#[test]
fn records_in_any_order_give_the_result_of_the_file() {
    let (file, layout) = (curve_file(true), Layout::long("id", "week", "score").covariate("age"));
    let mut records: Vec<Vec<(&str, TableCell)>> = Vec::new();
    for (index, line) in file.lines().skip(1).enumerate() {
        let cell = |text: &str| text.parse::<f64>().map_or(text.into(), TableCell::from);
        records.push(["id", "arm", "week", "score", "age"].into_iter().zip(line.split(',').map(cell)).collect());
        records[index].rotate_left(index % 5);
    }
    records.reverse();
    let last_estimate = |table: Table| {
        let loaded = table.trial("arm", Arms { new: "Nové", reference: "Old" }, &layout).unwrap();
        MeanDifference::from_trial(loaded.data()).unwrap().visits()[2].estimate()
    };
    assert_near(
        last_estimate(Table::from_records(records).unwrap()),
        last_estimate(Table::from_reader(file.as_bytes()).unwrap()),
        1e-9,
    );
}

#[test]
fn a_table_in_memory_that_is_not_rectangular_is_refused() {
    let uneven = Table::from_columns([("arm", TableCell::column(["T", "R"])), ("y", TableCell::column([1.0]))]);
    assert_refused(uneven, ErrorKind::InvalidData, &["\"y\" has 1 cells and \"arm\" has 2"]);
    for (second, phrase) in
        [(&["arm"][..], "no cell for \"y\""), (&["arm", "y", "z"], "new column \"z\""), (&["y", "y"], "two cells")]
    {
        let records = [&["arm", "y"][..], second].map(|names| names.iter().map(|name| (name, TableCell::Missing)));
        assert_refused(Table::from_records(records), ErrorKind::InvalidData, &["line 2", phrase]);
    }
    assert_refused(Table::from_records(Vec::<Record>::new()), ErrorKind::InvalidData, &["no rows"]);
    let infinite = Table::from_columns([
        ("arm", TableCell::column(["T", "R"])),
        ("y", TableCell::column([f64::NAN, f64::INFINITY])),
    ]);
    assert_refused(
        infinite.unwrap().values("arm", ARMS, "y"),
        ErrorKind::InvalidData,
        &["line 2", "not a finite number"],
    );
    assert_ne!(TableCell::from(u64::MAX), TableCell::from(u64::MAX - 1));
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn real_files_get_no_warning_but_those_of_carried_forward_rows_and_randomised_sites() {
    let long = Layout::long;
    let warnings = |file: &str, arm: &str, [new, reference]: [&str; 2], layout: Layout, filters: &[(&str, &str)]| {
        let table =
            filters.iter().fold(Table::open(real(file)).unwrap(), |table, (column, label)| table.filter(column, label));
        let arms = Arms { new, reference };
        let curves = table.trial(arm, arms, &layout).map(|loaded| loaded.report().clone());
        let report = curves.or_else(|_| table.scalar_trial(arm, arms, &layout).map(|loaded| loaded.report().clone()));
        report.unwrap_or_else(|cause| panic!("{file}: {cause}")).notes().iter().map(Note::to_string).collect::<String>()
    };
    let (doses, observed) =
        (["Xanomeline High Dose", "Placebo"], [("ANL01FL", "Y"), ("DTYPE", ""), ("PARAMCD", "ACTOT")]);
    let cibic = |filters| warnings("cdisc_adcibc.xpt", "TRTP", doses, long("USUBJID", "AVISITN", "AVAL"), filters);
    assert_mentions(&cibic(&observed[..1]), &["\"LOCF\"", r#"Table::filter("DTYPE", "")"#]);
    assert_eq!(cibic(&observed[..2]), "");
    assert_eq!(
        warnings("cdisc_adqsadas.csv", "TRTP", doses, long("USUBJID", "AVISITN", "CHG").covariate("BASE"), &observed),
        ""
    );
    let costs = |layout| warnings("pbs_costs.csv", "trt", ["1", "2"], layout, &[("time", "3")]);
    assert_mentions(&costs(Layout::single("c").subject("id")), &["wholly in one arm"]);
    assert_eq!(costs(Layout::single("c").subject("site").mean_of_repeats()), "");
    let crossover = |set: char| {
        (format!("schuetz_2x2_{set}.csv"), "Trt", ["T", "R"], Layout::single("Var").subject("Subj").period("Per"))
    };
    let files = [
        ("tlc_lead.csv", "treatment", ["Succimer", "Placebo"], long("id", "week", "lead")),
        (
            "antidepressant_hamd17.csv",
            "THERAPY",
            ["DRUG", "PLACEBO"],
            long("PATIENT", "VISIT", "CHANGE").covariate("BASVAL"),
        ),
        (
            "btheb.csv",
            "treatment",
            ["BtheB", "TAU"],
            Layout::wide([("bdi.2m", 2.0), ("bdi.8m", 8.0)]).covariate("bdi.pre"),
        ),
        ("aids_ddi_ddc.csv", "drug", ["ddI", "ddC"], long("patient", "obstime", "CD4")),
        (
            "platcov_viral_load.csv",
            "Trt",
            ["Molnupiravir", "No study drug"],
            long("ID", "Timepoint_ID", "log10_viral_load").mean_of_repeats(),
        ),
        ("fev_data.csv", "ARMCD", ["TRT", "PBO"], long("USUBJID", "AVISIT", "FEV1")),
        ("bcva_data.csv", "ARMCD", ["TRT", "CTL"], long("USUBJID", "AVISIT", "BCVA_CHG")),
        ("fuglsang_p1_auc.csv", "Treat", ["T", "R"], Layout::single("Var")),
        ("cloud_seeding.csv", "Treatment", ["Seeded", "Unseeded"], Layout::single("Rainfall")),
        ("millard_deverel_cu_zn.csv", "Zone", ["Alluvial.Fan", "Basin.Trough"], Layout::single("Zn.orig").censored()),
        ("heron_liver_lead.csv", "DosageGroup", ["High", "Low"], Layout::single("Liver").censored_flag("LiverCen")),
        ("nsw_earnings.csv", "treat", ["1", "0"], Layout::single("re78")),
        ("recovery_blankets.csv", "blanket", ["b3", "b0"], Layout::single("minutes")),
    ];
    for (file, arm, labels, layout) in files
        .map(|(file, arm, labels, layout)| (file.into(), arm, labels, layout))
        .into_iter()
        .chain(['A', 'B'].map(crossover))
    {
        let found = warnings(&file, arm, labels, layout, &[]);
        // The herons have no ids, and their dose groups repeat as ids would.
        let is_of_groups =
            file.starts_with("heron") && found.starts_with("each row") && found.ends_with("(Layout::mean_of_repeats)");
        assert!(found.is_empty() || is_of_groups, "{file}: {found}");
    }
}
