//! The candidates of an automatic fit so far, and what they say of the work that is left.

use super::candidate::{Candidate, Selection, Source, optional, successes};
use super::rule::{BEHIND, EXACT, ROOM, best, reach};
use super::starts::{Penalties, as_refitted};
use super::verdict::BEATEN;
use crate::error::Result;
use crate::methods::Solver;
use crate::model::{Form, Rest};
use crate::prepare::Basis;
use crate::train::{Regularisation, Weight};
use crate::validate::{POOR, Reach};

/// The weight of ‖H‖² while starts are compared, as a multiple of the cost.
const FIRST_PENALTY: f64 = 1e-2;

pub(super) struct Search<'a> {
    pub selection: Selection<'a>,
    pub tried: Vec<Candidate>,
    /// The starts of the present form that will be trained, beside the best direct fit.
    pub entrants: Vec<Candidate>,
    /// About the least error that the rank and the noise allow.
    limit: f64,
}

impl<'a> Search<'a> {
    pub fn new(selection: Selection<'a>) -> Result<Self> {
        Ok(Self {
            selection,
            tried: Vec::new(),
            entrants: Vec::new(),
            limit: super::assessment::limit(selection.validation)?,
        })
    }

    /// The candidates that the method may return.
    pub fn eligible(&self) -> Vec<&Candidate> {
        let (is_stable, is_any) = (self.selection.method.is_stable(), self.selection.may_forgo_certificate());
        self.tried.iter().filter(|candidate| is_any || candidate.form.stable == is_stable).collect()
    }

    pub fn leader(&self) -> &Candidate {
        best(self.eligible()).unwrap_or(&self.tried[0])
    }

    pub fn best_where(&self, is_wanted: impl Fn(&Candidate) -> bool) -> Option<Candidate> {
        best(self.tried.iter().filter(|candidate| is_wanted(candidate))).cloned()
    }

    /// The best model of a form that has not been trained, and was made from the data.
    pub fn best_fit(&self, form: Form) -> Option<Candidate> {
        self.best_where(|candidate| candidate.form == form && candidate.source.basis().is_some())
    }

    /// The best Operator Inference that has a constant term if the form does.
    pub fn best_opinf(&self, form: Form) -> Option<Candidate> {
        self.best_where(|candidate| candidate.is_opinf() && candidate.form.has_offset() == form.has_offset())
    }

    pub fn error(&self, candidate: &Candidate) -> f64 {
        candidate.scores.worst_at(reach(&self.tried))
    }

    pub fn is_over(&self) -> bool {
        self.error(self.leader()) <= EXACT || self.selection.trainer.monitor.must_stop()
    }

    /// Whether a model could be this many times better than the best so far.
    pub fn has_room(&self, factor: f64) -> bool {
        self.error(self.leader()) > factor * self.limit
    }

    /// Whether the guarantee has so far cost the direct fits of a form some accuracy.
    pub fn trails_opinf(&self, form: Form) -> bool {
        self.best_opinf(form)
            .zip(self.best_fit(form))
            .is_some_and(|(opinf, own)| self.error(&own) > BEHIND * self.error(&opinf))
    }

    /// Whether a weaker form is worth trying: the best model is poor, or a regression with an offset is clearly better.
    pub fn is_promising(&mut self, form: Form) -> Result<bool> {
        let has_offset = |candidate: &Candidate| candidate.is_opinf() && candidate.form.has_offset();
        if !self.tried.iter().any(has_offset) {
            self.tried.extend(optional(self.selection.regressions(Basis::Pod, form))?.into_iter().flatten());
        }
        let (leader, reach) = (self.leader(), reach(&self.tried));
        let is_beaten = self.best_where(has_offset).is_some_and(|baseline| {
            self.error(leader) > BEHIND * self.error(&baseline)
                && !leader.scores.at(reach).is_as_good_as(baseline.scores.at(reach))
        });
        let is_poor = self.error(leader) > POOR && self.has_room(BEATEN);
        // Without a guarantee the two weaker forms are one, and OpInf's candidates are now all made.
        let is_new = form.stable || (self.selection.method.trains() && form.rest != Rest::Trapping);
        Ok(is_new && (is_poor || is_beaten || leader.form.rest == form.rest))
    }

    /// Whether a model behind a wall is so far ahead of a stable form's direct fits that dear work on those is wasted.
    pub fn is_outclassed(&self, form: Form) -> bool {
        let is_far_behind = |own: Candidate| self.error(&own) > ROOM * ROOM * self.error(self.leader());
        let may_forgo = form.stable && self.selection.may_forgo_certificate() && !self.leader().form.stable;
        may_forgo && self.selection.is_dear() && self.best_fit(form).is_some_and(is_far_behind)
    }

    /// Whether training is dear, has been tried, and has not improved on a direct fit that is good already.
    pub fn is_training_idle(&self) -> bool {
        let is_good_already = !self.leader().is_trained() && self.leader().scores.worst_at(Reach::Long) <= POOR;
        let was_tried = self
            .tried
            .iter()
            .any(|candidate| candidate.is_trained() && candidate.form.degree == self.selection.problem().degree);
        is_good_already && was_tried && self.selection.is_dear()
    }

    pub fn first_regularisation(&self) -> Regularisation {
        Regularisation::by(self.selection.options.recipe.penalty.map_or(Weight::OfCost(FIRST_PENALTY), Weight::Fixed))
    }

    pub fn train(&mut self, phase: &'static str, starts: &[Candidate], share: f64) -> Result<()> {
        if !self.is_training_idle() {
            self.tried.extend(self.selection.race(phase, starts, self.first_regularisation(), share)?);
        }
        Ok(())
    }

    /// Adds some starts, of which the best will be trained.
    pub fn add_entrant(&mut self, starts: Vec<Candidate>) {
        self.entrants.extend(best(&starts).cloned());
        self.tried.extend(starts);
    }

    /// Adds OpInf on a basis, unless that has been done, and gives its relatives of this form.
    pub fn inferred(&mut self, basis: Basis, form: Form) -> Result<Vec<Candidate>> {
        let selection = self.selection;
        let is_own = |candidate: &Candidate| {
            let is_alike = candidate.form.has_offset() == form.has_offset() && candidate.form.degree == form.degree;
            candidate.source == Source::Regression { basis, stabilization: None } && is_alike
        };
        if !self.tried.iter().any(is_own) {
            self.tried.extend(selection.regressions(basis, form)?);
        }
        let Some(free) = self.best_where(is_own) else { return Ok(Vec::new()) };
        if !form.stable {
            let steadied = selection.steadied(&free, basis, form)?;
            self.add_entrant(steadied);
            return Ok(Vec::new());
        }
        let make_stable = |how| selection.made_stable(&free, basis, form, how);
        let mut starts = successes(selection.stabilizations().into_iter().map(make_stable).collect())?;
        // With P and the centre held, a small model's derivatives can be fitted exactly.
        if selection.schedule().is_marquardt && selection.method.trains() {
            for start in starts.clone().iter().take_while(|_| !selection.trainer.monitor.must_stop()) {
                let deadline = selection.trainer.monitor.deadline.share(0.1);
                let path = selection.refitted(&as_refitted(start), Solver::HeldFrame, Penalties::Falling, deadline);
                starts.extend(optional(path)?.into_iter().flatten());
            }
        }
        Ok(starts)
    }
}
