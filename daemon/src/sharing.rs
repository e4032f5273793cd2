//! One copy of a value that many meters have alike, such as what their model's totals are.

use std::any::Any;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Deserializer};

/// A value that has not been asked for among this many others gets a new copy.
const REMEMBERED: usize = 128;

/// The copy that this thread gave out for an equal value lately, or a new one.
pub(crate) fn shared<T: PartialEq + Any + Send + Sync>(value: T) -> Arc<T> {
    thread_local! {
        /// The latest first.
        static RECENT: RefCell<VecDeque<Arc<dyn Any + Send + Sync>>> = const { RefCell::new(VecDeque::new()) };
    }
    RECENT.with_borrow_mut(|recent| {
        let place = recent.iter().position(|known| known.downcast_ref() == Some(&value));
        let known = place.and_then(|place| recent.remove(place)?.downcast().ok());
        let copy = known.unwrap_or_else(|| Arc::new(value));
        recent.truncate(REMEMBERED - 1);
        recent.push_front(copy.clone());
        copy
    })
}

/// For `deserialize_with`, so that a restart shares as much as the run before it.
pub(crate) fn one<'de, D: Deserializer<'de>, T>(deserializer: D) -> Result<Arc<T>, D::Error>
where
    T: Deserialize<'de> + PartialEq + Any + Send + Sync,
{
    T::deserialize(deserializer).map(shared)
}

/// The same for each item of a list.
pub(crate) fn each<'de, D: Deserializer<'de>, T>(deserializer: D) -> Result<Vec<Arc<T>>, D::Error>
where
    T: Deserialize<'de> + PartialEq + Any + Send + Sync,
{
    Vec::deserialize(deserializer).map(all)
}

/// A list with no room to spare. Collecting would keep the larger allocation of `values`.
pub(crate) fn all<T: PartialEq + Any + Send + Sync>(values: Vec<T>) -> Vec<Arc<T>> {
    let mut copies = Vec::with_capacity(values.len());
    copies.extend(values.into_iter().map(shared));
    copies
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_in_use_keeps_its_copy_and_a_rare_one_is_let_go() {
        let (usual, rare) = (shared("usual"), Arc::downgrade(&shared("rare")));
        for other in 0..2 * REMEMBERED {
            assert_eq!(*shared(other), other);
            assert!(Arc::ptr_eq(&shared("usual"), &usual));
        }
        assert!(rare.upgrade().is_none());
    }
}
