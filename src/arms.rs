//! A value for each of the two arms.

use crate::{Arm, Result};

/// One value for each arm. The fields are named so that the arms cannot be swapped by accident.
///
/// ```
/// use noninferiority::{Arm, Arms};
///
/// let sizes = Arms { new: vec![1.2, 3.4], reference: vec![2.0, 2.5, 4.1] }.map(|values| values.len());
/// assert_eq!(sizes[Arm::Reference], 3);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Arms<T> {
    /// The value for the treatment under test.
    pub new: T,
    /// The value for the reference treatment.
    pub reference: T,
}

impl<T> Arms<T> {
    /// The same value in both arms.
    pub fn both(value: T) -> Self
    where
        T: Clone,
    {
        Arms { new: value.clone(), reference: value }
    }

    /// Calls `make` for each arm, the new one first.
    pub fn from_fn(mut make: impl FnMut(Arm) -> T) -> Self {
        Arms { new: make(Arm::New), reference: make(Arm::Reference) }
    }

    /// Borrows both values.
    pub fn as_ref(&self) -> Arms<&T> {
        Arms { new: &self.new, reference: &self.reference }
    }

    /// Applies `convert` to each arm's value.
    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Arms<U> {
        Arms { new: convert(self.new), reference: convert(self.reference) }
    }

    /// Applies a fallible `convert` to each arm's value.
    ///
    /// # Errors
    /// The first error from `convert`, with its arm named.
    pub fn try_map<U>(self, mut convert: impl FnMut(T) -> Result<U>) -> Result<Arms<U>> {
        Ok(Arms {
            new: convert(self.new).map_err(|error| error.in_arm(Arm::New))?,
            reference: convert(self.reference).map_err(|error| error.in_arm(Arm::Reference))?,
        })
    }

    pub(crate) fn try_from_fn(make: impl FnMut(Arm) -> Result<T>) -> Result<Self> {
        Arms::from_fn(|arm| arm).try_map(make)
    }

    pub(crate) fn each(&self) -> [&T; 2] {
        [&self.new, &self.reference]
    }
}

impl<T> std::ops::Index<Arm> for Arms<T> {
    type Output = T;

    fn index(&self, arm: Arm) -> &T {
        match arm {
            Arm::New => &self.new,
            Arm::Reference => &self.reference,
        }
    }
}

impl<T> std::ops::IndexMut<Arm> for Arms<T> {
    fn index_mut(&mut self, arm: Arm) -> &mut T {
        match arm {
            Arm::New => &mut self.new,
            Arm::Reference => &mut self.reference,
        }
    }
}
