//! One HTML page on what a model does. It has no script, and loads nothing.

mod certificate;
mod curves;
mod maps;
mod markup;
mod modes;
mod replay;
mod spectra;
mod summary;

use std::io::Write;
use std::path::Path;

use self::markup::Markup;
use self::replay::Replay;
use crate::data::Dataset;
use crate::error::{Result, expect_shape};
use crate::io::write::write_atomically;
use crate::model::Model;
use crate::validate::Evaluation;

/// The HTML report of a model.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// The model and its forecasts of some data, from one evaluation for each trajectory.
    pub fn new(title: &str, model: &Model, data: &Dataset, evaluations: &[Evaluation]) -> Result<Self> {
        expect_shape("the list of evaluations", &[evaluations.len()], &[data.trajectories().len()])?;
        let folder = replay::shared_folder(data.trajectories());
        let runs = data.trajectories().iter().zip(evaluations);
        let mut replays: Vec<Replay<'_>> =
            runs.map(|(run, evaluation)| Replay::new(model, run, evaluation, folder)).collect::<Result<_>>()?;
        replays.sort_by(|left, right| right.evaluation.variation_error.total_cmp(&left.evaluation.variation_error));
        let worst = &replays[0];
        let typical = &replays[replays.len() / 2];
        let statistics = worst.statistics()?;

        let mut page = Markup::default();
        summary::introduce(&mut page, title, model);
        summary::errors(&mut page, data, &replays);
        page.element("h2", "Truth and forecast");
        if replays.len() > 1 {
            curves::states(&mut page, "The worst run", worst, &statistics)?;
            curves::states(&mut page, "A typical run", typical, &typical.statistics()?)?;
        } else {
            curves::states(&mut page, "The only run", worst, &statistics)?;
        }
        curves::inputs(&mut page, worst)?;
        curves::errors(&mut page, &replays)?;
        maps::fields(&mut page, worst, &statistics)?;
        modes::modes(&mut page, worst)?;
        curves::portrait(&mut page, worst)?;
        spectra::energies(&mut page, model, data)?;
        Self::finish(page, title, model)
    }

    /// What can be said without data: the fit's verdict, the eigenvalues, the equations and the certificate.
    pub fn without_data(title: &str, model: &Model) -> Result<Self> {
        let mut page = Markup::default();
        summary::introduce(&mut page, title, model);
        Self::finish(page, title, model)
    }

    fn finish(mut page: Markup, title: &str, model: &Model) -> Result<Self> {
        spectra::eigenvalues(&mut page, model)?;
        spectra::sweeps(&mut page, model)?;
        summary::equations(&mut page, model);
        certificate::explain(&mut page, model)?;
        Ok(Self { title: markup::escaped(title), body: page.into_html() })
    }

    /// One element to put in another page, such as a notebook. Its styles apply to nothing outside it.
    pub fn fragment(&self) -> String {
        format!("<div class=\"gasnitrom\">\n<style>\n{}</style>\n{}</div>\n", include_str!("style.css"), self.body)
    }

    /// The whole document.
    pub fn html(&self) -> String {
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
             <title>{}</title>\n</head>\n<body>\n{}</body>\n</html>\n",
            self.title,
            self.fragment()
        )
    }

    /// Writes the document atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), |file| file.write_all(self.html().as_bytes()))
    }
}
