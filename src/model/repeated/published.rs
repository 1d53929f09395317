//! SAS's results for a model with no visit term, which only this module can state.

use serde_json::Value;

use super::*;
use crate::model::regressors::Regressors;

fn measurements() -> Measurements {
    let folder = std::env::var("NONINFERIORITY_DATA").expect("NONINFERIORITY_DATA names the folder of the real data");
    let file = std::fs::read_to_string(format!("{folder}/fev_data.csv")).unwrap().replace('"', "");
    let lines: Vec<Vec<&str>> = file.lines().map(|line| line.split(',').collect()).collect();
    let column = |name: &str| lines[0].iter().position(|&other| other == name).unwrap();
    let (arm, value) = (column("ARMCD"), column("FEV1"));
    // Each subject has a row for each of the four visits, in order.
    let subjects: Vec<(usize, usize)> =
        lines[1..].chunks(4).map(|rows| (usize::from(rows[0][arm] == "PBO"), 0)).collect();
    Measurements {
        times: vec![1.0, 2.0, 3.0, 4.0],
        values: Array2::from_shape_fn((subjects.len(), 4), |(i, j)| {
            lines[1 + 4 * i + j][value].parse().unwrap_or(f64::NAN)
        }),
        regressors: Regressors::new(&[], &subjects, &["TRT".into(), "PBO".into()]),
        is_main: vec![true, true],
        is_by_arm: false,
    }
}

/// SAS's covariance parameter of this name, from the matrix.
fn sas_parameter(name: &str, matrix: &Array2<f64>) -> f64 {
    let (kind, indices) = name.trim_end_matches(')').split_once('(').unwrap_or((name, ""));
    let indices: Vec<usize> = indices.split(',').filter_map(|index| index.parse().ok()).collect();
    let correlation = |i: usize, j: usize| matrix[[i, j]] / (matrix[[i, i]] * matrix[[j, j]]).sqrt();
    match (kind, &indices[..]) {
        ("UN", &[i, j]) => matrix[[i - 1, j - 1]],
        ("Var", &[i]) => matrix[[i - 1, i - 1]],
        ("TOEP", &[i]) => matrix[[0, i - 1]],
        ("TOEPH", &[lag]) => correlation(0, lag),
        ("Rho", &[i]) => correlation(i - 1, i),
        ("CS", _) => matrix[[0, 1]],
        ("Residual", _) => matrix[[0, 0]],
        _ => correlation(0, 1),
    }
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn eight_structures_match_sas() {
    use CovarianceStructure::*;
    let published: Value = serde_json::from_str(include_str!("../../../tests/expected/published.json")).unwrap();
    let names = ["UN", "AR(1)", "ARH(1)", "CS", "CSH", "TOEP", "TOEPH", "ANTE(1)"];
    let structures = [
        Unstructured,
        Ar1,
        HeterogeneousAr1,
        CompoundSymmetry,
        HeterogeneousCompoundSymmetry,
        Toeplitz,
        HeterogeneousToeplitz,
        AnteDependence,
    ];
    for (name, structure) in names.into_iter().zip(structures) {
        let sas = &published["mixed_model"]["fev_arm_only"]["models"][name];
        for (key, std_errors) in
            [("kr_linear", StdErrorMethod::KenwardRoger), ("sandwich_between_within", StdErrorMethod::Sandwich)]
        {
            let near = |ours: f64, theirs: &Value, tolerance: f64| {
                assert!((ours - theirs.as_f64().unwrap()).abs() <= tolerance, "{name}, {key}: {ours} against {theirs}");
            };
            let fit = Design::new(measurements()).unwrap().fit(&[structure], std_errors).unwrap();
            near(fit.deviance(), &sas["minus2_reml_loglik"], 1e-4);
            assert!(fit.deviance() < sas["minus2_reml_loglik"].as_f64().unwrap() + 1e-8);
            // SAS prints the means to four decimals, and their degrees of freedom as whole numbers. It also stops short
            // of the optimum, which moves the means of this ill-fitting model by up to 1e-3.
            for (row, theirs, rounding, df_rounding) in [
                ([0.0, 1.0], &sas[key]["contrast"], 0.0, 0.0),
                ([1.0, 1.0], &sas[key]["ls_means"][0], 5e-5, 0.5),
                ([1.0, 0.0], &sas[key]["ls_means"][1], 5e-5, 0.5),
            ] {
                let function = fit.design.function(&row, 0);
                let (estimate, std_error, df) = fit.summary(&function);
                near(estimate, &theirs["estimate"], if rounding > 0.0 { 1.1e-3 } else { 2e-4 });
                near(std_error, &theirs["se"], 1e-4 + rounding);
                near(df, &theirs["df"], 0.1 + df_rounding);
            }
            if structure == Unstructured {
                // From nlme::gls with its tolerances at 1e-12, where SAS has 44.8255.
                near(fit.summary(&fit.design.function(&[1.0, 1.0], 0)).0, &44.824_846.into(), 1e-5);
            }
            let matrix = &fit.point.matrices[0] * fit.design.unit.powi(2);
            for (parameter, theirs) in sas["covariance_parameters"].as_object().unwrap() {
                // Under compound symmetry SAS's residual leaves out the common covariance.
                let common = if name == "CS" && parameter == "Residual" { matrix[[0, 1]] } else { 0.0 };
                let tolerance = if theirs.as_f64().unwrap().abs() < 0.7 { 2e-4 } else { 0.03 };
                near(sas_parameter(parameter, &matrix) - common, theirs, tolerance);
            }
        }
    }
}
