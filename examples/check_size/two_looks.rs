//! A whole trial with one interim look, halfway, as one test.

use noninferiority::prelude::*;

/// Its data are those of the two looks, and its verdict is that of the look at which it stops.
pub struct TwoLooks<Test> {
    pub test: Test,
    pub boundaries: SequentialBoundaries,
    pub max_information: Option<f64>,
}

/// Pocock's boundaries lean most on the correlation between the looks.
pub fn pocock() -> Result<SequentialBoundaries> {
    SequentialDesign::new([0.5, 1.0], Spending::Pocock).boundaries()
}

impl<Test: Clone> TwoLooks<Test> {
    fn at(&self, look: usize) -> InterimTest<Test> {
        let test = InterimTest::new(self.test.clone(), &self.boundaries, look);
        crate::common::set(test, self.max_information, InterimTest::max_information)
    }
}

pub fn goes_on(verdict: &Verdict) -> bool {
    verdict.interim().map(InterimResult::decision) == Some(InterimDecision::GoOn)
}

impl<Data, Test: NormalLawTest<Data> + Clone> NonInferiorityTest<[Data; 2]> for TwoLooks<Test> {
    type Outcome = Verdict;

    fn test(&self, [first, second]: &[Data; 2]) -> Result<Verdict> {
        let earlier = self.at(1).test(first)?.verdict().clone();
        Ok(if goes_on(&earlier) { self.at(2).after(&earlier).test(second)?.verdict().clone() } else { earlier })
    }

    /// It skips the last look's adjusted estimate, which costs most.
    fn shows(&self, [first, second]: &[Data; 2], seed: u64) -> Result<bool> {
        let earlier = self.at(1).test(first)?;
        if goes_on(earlier.verdict()) { self.at(2).after(&earlier).shows(second, seed) } else { Ok(earlier.shown()) }
    }
}
