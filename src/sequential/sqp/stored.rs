//! The method in a checkpoint: a version, the set, the terms, the state and the models. The functions are evaluated again at its point.

use super::Sqp;
use super::engine::State;
use crate::scalar::Scalar;
use crate::sequential::multipliers::ensure_l1;
use crate::sequential::secant::model::{Model, StoredModel};
use crate::sequential::secant::pair::Pair;
use crate::sets::{Polyhedral, Polyhedron};
use crate::version::Version;
use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

impl<T: Scalar + Serialize> Serialize for Sqp<T> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        if !self.is_polyhedral {
            return Err(W::Error::custom("the set is not polyhedral"));
        }
        let (engine, set) = (&self.engine, Polyhedron::new(self.linear.clone()));
        let secants: Result<Vec<_>, &str> = engine
            .secants
            .iter()
            .map(|secant| Ok((secant.model.stored()?, &secant.taught)))
            .collect();
        (
            Version::<1>,
            set,
            (&self.squares.cost, &engine.l1, &engine.sizes),
            &engine.state,
            secants.map_err(W::Error::custom)?,
        )
            .serialize(serializer)
    }
}

impl<'de, T: Scalar + Deserialize<'de>> Deserialize<'de> for Sqp<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        type Form<T, Terms> =
            (Version, Polyhedron<T>, Terms, State<T>, Vec<(StoredModel<T>, Pair<T>)>);
        let (_, set, terms, state, secants): Form<T, _> = Deserialize::deserialize(deserializer)?;
        let (mut method, disagreement) = (Self::within(set.constraints().clone()), || {
            D::Error::custom("the stored sizes disagree")
        });
        let (n, engine) = (method.linear.dim(), &mut *method.engine);
        (method.squares.cost, engine.l1, engine.sizes) = terms;
        ensure_l1(engine.l1.as_ref(), Some(&method.linear)).map_err(D::Error::custom)?;
        let ([x, values], count) = (&state.recovery.safest, state.scales.rows.len());
        let lengths = [&state.x, &state.scales.variables, x].map(Vec::len);
        if (lengths != [0; 3] && lengths != [n; 3])
            || values.len() != count
            || (!state.x.is_empty() && state.evaluator.count != Some(count))
            || ![0, method.linear.row_count() + count].contains(&state.y.len())
        {
            return Err(disagreement());
        }
        for (secant, (model, taught)) in engine.secants.iter_mut().zip(secants) {
            (secant.model, secant.taught) =
                (Model::read(model, n).ok_or_else(disagreement)?, taught);
        }
        engine.state = state;
        Ok(method)
    }
}
