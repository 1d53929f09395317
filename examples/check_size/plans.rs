//! The chance of any false claim among several doses, under each rule.

use noninferiority::prelude::*;

use crate::Flags;
use crate::common::{Fallible, progress, table};
use crate::page::About;

const WEEKS: [f64; 3] = [4.0, 8.0, 12.0];
const MARGIN: f64 = 0.5;
const SUBJECTS: usize = 50;
const RULES: [MultiplicityRule; 4] =
    [MultiplicityRule::All, MultiplicityRule::FixedSequence, MultiplicityRule::Holm, MultiplicityRule::Dunnett];

pub const STUDY: About = About {
    title: "Several doses under one rule",
    scenarios: &[
        "\
The reference and each dose have 50 subjects, with a baseline and 3 Gaussian visits, all with an SD of 1 and a
correlation of 0.6 between neighbours. Before each visit but the first, a subject leaves with probability
logistic(−2 + z), where z is the normal score of their last value, so about 27% have left by the end.",
        "\
Each dose's claim is that it is less than 0.5 above the reference at the last visit. It comes from one mixed model of
all the arms, with the baseline as a covariate, a common unstructured covariance and Kenward-Roger errors. A dose
**on the margin** is worse by exactly 0.5. A **good** dose is better by 0.5, so its claim is true and nearly always
shown, and it comes first in the fixed sequence.",
    ],
    cells: &["\
A cell is the share of trials that succeed with a claim for any dose on the margin, at a nominal one-sided α of 0.025.
A trial that cannot be analysed makes no claim, and the cell says how many failed."],
    uses_replicates: false,
};

#[derive(Clone, Copy)]
struct Doses {
    good: usize,
    on_the_margin: usize,
}

impl Doses {
    fn labels(self) -> Vec<String> {
        (1..=self.good + self.on_the_margin).map(|dose| format!("dose {dose}")).collect()
    }

    fn plan(self, rule: MultiplicityRule) -> AnalysisPlan {
        let keys = "subject=id arm=arm time=week value=y covariate=baseline reference=reference better=lower at=12 \
                    covariance=common std-errors=kenward-roger";
        let defaults = keys.split(' ').filter_map(|pair| pair.split_once('='));
        let defaults =
            defaults.fold(PlannedAnalysis::new("").set("margin", MARGIN), |own, (key, value)| own.set(key, value));
        let primary = |dose: &String| {
            let others = self.labels().into_iter().filter(|other| other != dose);
            others.fold(PlannedAnalysis::new(dose).set("new", dose), |own, other| own.set("also-arm", other))
        };
        self.labels()
            .iter()
            .map(primary)
            .fold(AnalysisPlan::new().multiplicity(rule).defaults(defaults), AnalysisPlan::primary)
    }
}

impl Scenario for Doses {
    type Data = Table;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Table> {
        let effect = |dose: usize| if dose < self.good { -MARGIN } else { MARGIN };
        let doses = self.labels().into_iter().enumerate().map(|(dose, label)| (Arm::New, label, effect(dose)));
        let mut records = Vec::new();
        for (arm, label, effect) in doses.chain([(Arm::Reference, "reference".into(), 0.0)]) {
            for subject in 0..subjects[arm] {
                let (id, baseline) = (format!("{label}, {subject}"), random[arm].normal());
                let mut score = baseline;
                for week in WEEKS {
                    score = 0.6 * score + 0.8 * random[arm].normal();
                    let cells = [(&id).into(), (&label).into(), week.into(), (effect + score).into(), baseline.into()];
                    records.push(["id", "arm", "week", "y", "baseline"].into_iter().zip(cells));
                    if random[arm].uniform() < 1.0 / (1.0 + (2.0 - score).exp()) {
                        break;
                    }
                }
            }
        }
        Table::from_records(records)
    }
}

/// Its own claim is that the plan makes a false one.
struct AnyFalseClaim(AnalysisPlan, Doses);

impl NonInferiorityTest<Table> for AnyFalseClaim {
    type Outcome = Verdict;

    fn test(&self, table: &Table) -> Result<Verdict> {
        let outcome = self.0.run(table)?;
        let is_false = outcome.shown() && outcome.analyses()[self.1.good..].iter().any(Outcome::shown);
        Verdict::new(Claim::Other, Evidence::PValue(f64::from(!is_false)), 0.025)
    }
}

pub fn study(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (good, on_the_margin) in [(0, 2), (0, 3), (1, 1), (1, 2)] {
        let doses = Doses { good, on_the_margin };
        let tests = RULES.map(|rule| Box::new(AnyFalseClaim(doses.plan(rule), doses)) as _).into();
        let tallies = crate::run(&progress::study(doses, "doses").trials(flags.trials), [tests], Arms::both(SUBJECTS))?;
        let cells: Vec<String> = tallies.chunks(1).map(crate::in_pairs).collect();
        rows.push(format!("{good} | {on_the_margin} | {}", cells.join(" | ")));
    }
    Ok(table("Any false claim", "Good doses | Doses on the margin | All | Fixed sequence | Holm | Dunnett", &rows))
}
