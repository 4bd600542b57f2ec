//! Fitted programs as a profile holds them.

use std::sync::Arc;

use contend_formats::network::Estimated;
use contend_formats::parameter::ParameterKey;
use contend_formats::programs::{FittedProgram, FittedPrograms, FittedRun};
use nalgebra::{DMatrix, DVector};

use super::model::ProgramParameters;
use super::problem::{Role, Unknowns};
use super::table::{Run, Table};
use crate::fit::estimate::{Estimate, Param, Parameters, Prior, Problem, Scale, to_search_scale};
use crate::stats::largest;

/// On the scale of its search every value is a logarithm or a logit.
const MAX_SEARCHED: f64 = 50.0;

/// The programs of a profile, ready for predictions.
#[derive(Debug, Clone)]
pub(crate) struct Programs {
    pub(crate) tasks: Vec<Stored>,
    pub(crate) estimate: Arc<Estimate>,
    pub(crate) noise: f64,
    pub(crate) most_cores: u32,
}

#[derive(Debug, Clone)]
pub(crate) struct Stored {
    pub(crate) task: FittedProgram,
    pub(crate) parameters: ProgramParameters,
    /// What the table's time alone was itself slowed by, as far as its other runs show.
    pub(crate) offset: Param,
}

pub(super) fn store(table: &Table, unknowns: &Unknowns, estimate: &Estimate) -> FittedPrograms {
    let mut stored = FittedPrograms::default();
    for (index, (task, role)) in table.tasks.iter().zip(&unknowns.roles).enumerate() {
        let Role::Program { unknown, .. } = role else { continue };
        let mut program = FittedProgram::default();
        program.name = task.name.clone();
        program.seconds = task.solo.map(|solo| solo.value);
        program.write_share = unknown.setting.write_share;
        program.most_suffered = table.suffered(index).and_then(largest);
        program.most_caused = largest(table.caused(index));
        let own = table.timed().filter(|(run, member, _)| run.members[*member].task == index);
        program.runs = own.filter(|_| task.solo.is_some()).map(fitted_run).collect();
        stored.tasks.push(program);
    }
    let kept: Vec<_> = unknowns.parameters.iter().filter(|(key, _)| key.of.is_some()).collect();
    for (index, &(key, param)) in kept.iter().enumerate() {
        stored.estimates.push(Estimated::new(key.clone(), param.value(&estimate.values)));
        let row = kept[..=index].iter().map(|&(_, other)| estimate.covariance(param, other));
        stored.covariance.push(row.collect());
    }
    (stored.model_error, stored.unconverged) = (estimate.model_error, !estimate.converged);
    stored.noise = table.typical_noise();
    stored
}

fn fitted_run((run, member, slowdown): (&Run, usize, f64)) -> FittedRun {
    let mut fitted = FittedRun::default();
    fitted.beside =
        run.members.iter().map(|other| (other.row.task.clone(), other.row.cores)).collect();
    (fitted.cores, fitted.slowdown) = (fitted.beside.remove(member).1, slowdown);
    fitted
}

impl Programs {
    /// `None` if the programs are not whole.
    pub(crate) fn open(stored: &FittedPrograms) -> Option<Self> {
        let (mut parameters, mut params) = (Parameters::default(), Vec::new());
        for Estimated { key, value, .. } in &stored.estimates {
            let mean =
                Some(to_search_scale(key.parameter, *value)).filter(|x| x.abs() < MAX_SEARCHED)?;
            params.push(parameters.add(key.clone(), Prior::fixed(mean)));
        }
        let is_triangle =
            stored.covariance.iter().enumerate().all(|(index, row)| row.len() == index + 1);
        let is_share = |share: f64| (0.0..=1.0).contains(&share);
        let is_whole = stored.covariance.len() == params.len()
            && is_triangle
            && (0.0..=10.0).contains(&stored.model_error)
            && (0.0..=10.0).contains(&stored.noise)
            && stored.tasks.iter().all(|task| is_share(task.write_share));
        if !is_whole {
            return None;
        }
        let mut estimate = Estimate::certain(parameters.means());
        (estimate.model_error, estimate.converged) = (stored.model_error, !stored.unconverged);
        for (&a, row) in params.iter().zip(&stored.covariance) {
            params
                .iter()
                .zip(row)
                .for_each(|(&b, &covariance)| estimate.set_covariance(a, b, covariance));
        }
        let open = |task: &FittedProgram| {
            let find = |parameter| parameters.get(&ProgramParameters::key(parameter, &task.name));
            let own: Vec<Param> =
                ProgramParameters::KEYS.into_iter().map(find).collect::<Option<_>>()?;
            let parameters = ProgramParameters::of(own.try_into().ok()?);
            Some(Stored {
                task: task.clone(),
                parameters,
                offset: find(ParameterKey::SoloSlowdown)?,
            })
        };
        let tasks = stored.tasks.iter().map(open).collect::<Option<_>>()?;
        Some(Self {
            tasks,
            estimate: Arc::new(estimate),
            noise: stored.noise,
            most_cores: stored.most_cores,
        })
    }

    /// Adds the belief that `own` are what the table found for this name. `None` if it has no such program.
    pub(crate) fn believe(
        &self,
        problem: &mut Problem,
        name: &str,
        own: ProgramParameters,
    ) -> Option<()> {
        // Run times alone do not show the last, which is the cache's policy.
        let [found, own] = [self.find(name)?.parameters, own].map(|all| {
            let [searched @ .., _] = all.inputs();
            searched
        });
        let means = found.map(|param| param.raw(&self.estimate.values));
        let covariance = DMatrix::from_fn(found.len(), found.len(), |a, b| {
            self.estimate.covariance(found[a], found[b])
        });
        // With this factor the differences become independent, each with a sigma of 1.
        let whitening = covariance.cholesky()?.l().try_inverse()?;
        problem.add_block(&own, vec![Scale::Normal(1.0); own.len()], move |at| {
            let differences =
                DVector::from_fn(own.len(), |index, _| own[index].raw(at) - means[index]);
            (&whitening * differences).iter().copied().collect()
        });
        Some(())
    }

    pub(crate) fn find(&self, name: &str) -> Option<&Stored> {
        self.tasks.iter().find(|stored| stored.task.name == name)
    }
}
