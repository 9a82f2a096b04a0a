//! The latest columns of an operator, within a memory limit.

use super::HessianOp;
use crate::error::{Result, faulty, not_finite};
use crate::linalg::ABSENT;
use crate::linalg::dense::columns;
use crate::linalg::vector::{assign, first_not_finite};
use crate::scalar::Scalar;
use std::iter::zip;

/// The most columns that an operator is asked for at once.
const BATCH: usize = 64;

/// Columns of one length, of which the one that was used longest ago gives way.
#[derive(Default)]
pub struct ColumnCache<T> {
    len: usize,
    capacity: usize,
    places: Vec<u32>,
    slots: Vec<Slot<T>>,
    clock: usize,
    missing: Vec<usize>,
    arrivals: Vec<T>,
}

struct Slot<T> {
    index: usize,
    used: usize,
    entries: Vec<T>,
}

impl<T: Scalar> ColumnCache<T> {
    /// For indices below `count`, with room for so many numbers.
    pub fn new(count: usize, len: usize, room: usize) -> Self {
        let (slots, clock, missing, arrivals) = Default::default();
        let mut cache =
            Self { len, capacity: 0, places: vec![ABSENT; count], slots, clock, missing, arrivals };
        cache.limit(room);
        cache
    }

    /// One batch of that room is for the vectors as they arrive. There is always room for one.
    pub fn limit(&mut self, room: usize) {
        let all = room / self.len.max(1);
        self.capacity = (all - BATCH.min(all / 2)).max(1);
        self.arrivals.truncate(self.batch() * self.len);
        self.arrivals.shrink_to_fit();
        if self.slots.len() > self.capacity {
            self.slots.sort_unstable_by_key(|slot| std::cmp::Reverse(slot.used));
            self.slots.drain(self.capacity..).for_each(|slot| self.places[slot.index] = ABSENT);
            zip(&self.slots, 0..).for_each(|(slot, place)| self.places[slot.index] = place);
        }
    }

    /// The most that can be fetched at once.
    pub fn batch(&self) -> usize {
        BATCH.min(self.capacity)
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn holds(&self, index: usize) -> bool {
        self.places.get(index).is_some_and(|&place| place != ABSENT)
    }

    pub fn column(&self, index: usize) -> &[T] {
        &self.slots[self.places[index] as usize].entries
    }

    /// Makes sure of these whole columns of H.
    pub fn fetch_from(
        &mut self,
        hessian: &dyn HessianOp<T>,
        indices: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let n = self.len;
        self.fetch(indices, |missing, out| {
            let is_written = hessian.columns(missing, out);
            hessian.take_error().map_or(Ok(()), Err)?;
            if !is_written {
                return Err(faulty(
                    "H",
                    "`columns` returns true for some indices, and false for others".to_owned(),
                ));
            }
            match first_not_finite(out) {
                Some(k) => Err(not_finite(
                    format!("entry {} of column {} of H", k % n, missing[k / n]),
                    out[k],
                )),
                None => Ok(()),
            }
        })
    }

    /// Makes sure of these, which are distinct. `compute` writes the missing ones, one after another.
    pub fn fetch(
        &mut self,
        indices: impl Iterator<Item = usize>,
        compute: impl FnOnce(&[usize], &mut [T]) -> Result<()>,
    ) -> Result<()> {
        self.clock += 1;
        self.missing.clear();
        for index in indices {
            match self.slots.get_mut(self.places[index] as usize) {
                Some(slot) => slot.used = self.clock,
                None => self.missing.push(index),
            }
        }
        if self.missing.is_empty() {
            return Ok(());
        }
        let size = self.missing.len() * self.len;
        self.arrivals.reserve_exact(size.saturating_sub(self.arrivals.len()));
        self.arrivals.resize(size.max(self.arrivals.len()), T::zero());
        compute(&self.missing, &mut self.arrivals[..size])?;
        for (&index, entries) in zip(&self.missing, columns(&self.arrivals, self.len)) {
            if self.slots.len() < self.capacity {
                self.slots.push(Slot { index, used: 0, entries: Vec::with_capacity(self.len) });
            }
            let last = self.slots.len() - 1;
            let oldest = || (0..=last).min_by_key(|&place| self.slots[place].used).unwrap_or(last);
            let place = if self.slots[last].used == 0 { last } else { oldest() };
            let slot = &mut self.slots[place];
            self.places[slot.index] = ABSENT;
            (slot.index, slot.used, self.places[index]) = (index, self.clock, place as u32);
            assign(&mut slot.entries, entries);
        }
        Ok(())
    }
}
