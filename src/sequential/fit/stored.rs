//! The method in a checkpoint: a version, the set, the cost and the state. The model is made again from its point.

use super::LevenbergMarquardt;
use super::engine::State;
use super::model::Cost;
use crate::scalar::Scalar;
use crate::sequential::multipliers::ensure_l1;
use crate::sets::FeasibleSet;
use crate::version::Version;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

impl<T: Scalar + Serialize, S: Serialize> Serialize for LevenbergMarquardt<T, S> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        (Version::<1>, &self.set, (&self.engine.cost, &self.engine.l1), &self.engine.state)
            .serialize(serializer)
    }
}

impl<'de, T: Scalar + Deserialize<'de>, S: FeasibleSet<T> + Deserialize<'de>> Deserialize<'de>
    for LevenbergMarquardt<T, S>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (_, set, (cost, l1), state): (Version, S, (Cost<T>, _), State<T>) =
            Deserialize::deserialize(deserializer)?;
        let lengths = [&state.x, &state.largest, &state.region.scales].map(Vec::len);
        if lengths != [0; 3] && lengths != [set.dim(); 3] {
            return Err(D::Error::custom("the stored sizes disagree"));
        }
        let mut method = Self::new(set);
        (method.engine.cost, method.engine.state, method.engine.is_stale) = (cost, state, true);
        ensure_l1(Option::as_ref(&l1), method.engine.constraints.as_ref())
            .map_err(D::Error::custom)?;
        method.engine.l1 = l1;
        Ok(method)
    }
}
