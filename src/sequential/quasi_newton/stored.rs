//! The method in a checkpoint: a version, the set, the state and the model.

use super::QuasiNewton;
use super::domain::{DefaultLoop, ModelLoop};
use super::engine::State;
use crate::compiled::compiled;
use crate::hessian::{History, LimitedMemory};
use crate::methods::{Evaluation, Watchdog};
use crate::problem::{Accuracy, L1Term};
use crate::scalar::Scalar;
use crate::sequential::multipliers::ensure_l1;
use crate::sequential::secant::model::{Model, StoredModel};
use crate::sets::FeasibleSet;
use crate::version::{next_field, refuse_later};
use serde::de::{Error as _, SeqAccess, Visitor};
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::marker::PhantomData;

const VERSION: u32 = 2;

/// The state of version 1, whose model was a [`History`] and a number.
#[derive(Deserialize)]
#[serde(rename = "State")]
struct FirstState<T> {
    point: Evaluation<T>,
    #[serde(rename = "skipped")]
    _skipped: usize,
    #[serde(rename = "watchdog")]
    _watchdog: Watchdog,
}

impl<T: Scalar + Serialize, M: ModelLoop<T, Set: Serialize>> Serialize for QuasiNewton<T, M> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        let model = self.engine.model.stored().map_err(W::Error::custom)?;
        let state = &self.engine.state;
        (VERSION, self.holder.inner.set(), (state, &state.point.accuracy, &self.engine.l1), model)
            .serialize(serializer)
    }
}

impl<'de, T: Scalar + Deserialize<'de>, M: DefaultLoop<T, Set: Deserialize<'de>>> Deserialize<'de>
    for QuasiNewton<T, M>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(4, Fields(PhantomData))
    }
}

struct Fields<T, M>(PhantomData<(T, M)>);

impl<'de, T: Scalar + Deserialize<'de>, M: DefaultLoop<T, Set: Deserialize<'de>>> Visitor<'de>
    for Fields<T, M>
{
    type Value = QuasiNewton<T, M>;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a version and the state of a quasi-Newton method")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        let version = next_field(&mut fields)?;
        refuse_later(version, VERSION)?;
        let set: M::Set = next_field(&mut fields)?;
        let (state, l1, model) = if version == 1 {
            type Replay<T> = fn(&History<T>, T, usize) -> Option<Model<T>>;
            let (first, (history, gamma)): (FirstState<T>, _) =
                (next_field(&mut fields)?, next_field(&mut fields)?);
            (State::at(first.point), None, compiled!(replay, Replay<T>)(&history, gamma, set.dim()))
        } else {
            type Read<T> = fn(StoredModel<T>, usize) -> Option<Model<T>>;
            let (mut state, accuracy, l1): (State<T>, Accuracy, Option<L1Term<T>>) =
                next_field(&mut fields)?;
            state.point.accuracy = accuracy;
            (state, l1, compiled!(Model::read, Read<T>)(next_field(&mut fields)?, set.dim()))
        };
        let mut method = QuasiNewton::around(M::with(set));
        let rows = method.holder.inner.faces().map_or(0, |set| set.constraints().row_count());
        let fits = fits(&state, (method.holder.inner.set().dim(), rows));
        method.engine.model =
            model.filter(|_| fits).ok_or_else(|| A::Error::custom("the stored sizes disagree"))?;
        ensure_l1(l1.as_ref(), method.holder.inner.region().constraints())
            .map_err(A::Error::custom)?;
        (method.engine.state, method.engine.l1) = (state, l1);
        Ok(method)
    }
}

/// The model that has these pairs.
fn replay<T: Scalar>(history: &History<T>, gamma: T, dim: usize) -> Option<Model<T>> {
    use crate::hessian::SecantModel;
    let mut model = history.fits(dim).then(|| LimitedMemory::new(dim, history.memory()))?;
    model.restart(&vec![gamma; dim]);
    let column = |k: usize| &history.vectors()[k * dim..][..dim];
    history
        .columns_by_age()
        .try_for_each(|(s, y)| model.update(column(s), column(y)).map(drop))
        .ok()?;
    Some(Model::Limited(Box::new(model)))
}

/// Whether a state that was read from outside is one before the start, or has this shape.
fn fits<T: Scalar>(State { point, plan, steepest, .. }: &State<T>, (n, m): (usize, usize)) -> bool {
    let (accuracy, target) = (&point.accuracy, &plan.target);
    let lengths = [point.x(), point.gradient(), steepest].map(<[T]>::len);
    let optional = [target.z.len(), accuracy.errors.len(), accuracy.curvatures.len()];
    let planned = [&target.x, &plan.projected, &plan.y].map(Vec::len);
    (lengths == [n; 3] || (lengths, planned) == ([0; 3], [0; 3]))
        && (planned == [n, n, m] || planned == [0, 0, m] || planned == [0; 3])
        && optional.iter().all(|len| [0, n].contains(len))
        && [0, m].contains(&target.y.len())
}
