//! `gasnitrom compare`, and the command's `--test`.

use gasnitrom::ndarray::array;
use gasnitrom::*;

use crate::command::{command, fail, json, succeed};
use crate::support::*;

fn folder() -> Folder {
    let folder = Folder::new();
    let names = ["x", "v", "heat"].map(String::from).to_vec();
    let unseen = simulate(&oscillator(), array![0.8, 0.8, 0.0], times(10.0, 60), Input::none());
    for (name, run) in [("fit.csv", decaying_runs().remove(2)), ("new.csv", unseen)] {
        dataset(vec![run]).with_names(names.clone(), Vec::new()).unwrap().save(folder.path(name)).unwrap();
    }
    folder
}

#[test]
fn each_row_is_what_fit_and_evaluate_give_and_the_test_runs_choose_nothing() {
    let folder = folder();
    let flags =
        "compare fit.csv --methods opinf,gasnitrom --ranks 2,3 --test new.csv --chart errors.svg --table errors.csv";
    let result = json(&mut command(&folder, flags));
    let fits = result["fits"].as_array().unwrap();
    assert!(fits.len() == 4 && fits[0]["certified"] == false && fits[3]["error"].as_f64().unwrap() < 1e-4, "{result}");
    succeed(&mut command(&folder, "fit fit.csv --rank 2 -o model.npz"));
    let alone = json(&mut command(&folder, "evaluate model.npz new.csv"))["mean_variation_error"].as_f64().unwrap();
    assert!((fits[1]["error"].as_f64().unwrap() / alone - 1.0).abs() < 1e-9);
    let [chart, table] = ["errors.svg", "errors.csv"].map(|name| std::fs::read_to_string(folder.path(name)).unwrap());
    assert!(chart.contains("<svg") && table.lines().count() == 5 && table.starts_with("method,rank,error"));
}

#[test]
fn without_test_runs_a_part_is_held_out_and_wrong_requests_are_refused_first() {
    let folder = folder();
    let text = succeed(&mut command(&folder, "compare fit.csv --methods opinf,gasopinf"));
    assert!(text.contains("of the run") && text.lines().filter(|line| line.contains(" ± ")).count() == 2, "{text}");
    fail(&folder, "compare fit.csv --methods opinf,pod-galerkin", "equations");
    fail(&folder, "compare fit.csv --chart errors.pdf", "PNG or SVG");
    fail(&folder, "compare fit.csv --test new.csv --table new.csv", "inputs");
    fail(&folder, "fit fit.csv --test new.csv -o new.csv", "inputs");
}

#[test]
fn the_page_says_what_was_held_out() {
    let folder = folder();
    for (flags, sentence) in
        [("--test new.csv", "judged on the test runs"), ("--method opinf --horizons 60", "Nothing was held out")]
    {
        succeed(&mut command(&folder, &format!("fit fit.csv -o model.npz {flags}")));
        succeed(&mut command(&folder, "report model.npz new.csv -o page.html"));
        assert!(std::fs::read_to_string(folder.path("page.html")).unwrap().contains(sentence));
    }
}

/// This file must open in every later release. Never regenerate it.
#[test]
fn the_version_2_checkpoint_of_an_automatic_fit_gives_its_best_model() {
    let folder = Folder::new();
    std::fs::copy(fixture("checkpoint_v1.csv"), folder.path("run.csv")).unwrap();
    std::fs::copy(fixture("automatic_v2.checkpoint.npz"), folder.path("model.checkpoint.npz")).unwrap();
    let fit = |flags: &str| {
        json(&mut command(&folder, &format!("fit run.csv --inputs force --rank 2 --time-budget 0 {flags}")))
    };
    let (resumed, fresh) = (fit("-o model.npz --resume"), fit("-o fresh.npz"));
    let error = |result: &serde_json::Value| result["trajectories"][0]["error"].as_f64().unwrap();
    assert!(resumed["report"]["start"] == "checkpoint" && error(&resumed) < error(&fresh), "{resumed}");
}

#[test]
fn a_fit_that_ran_out_of_time_goes_on_with_more() {
    let folder = folder();
    let fit = |flags: &str| {
        json(&mut command(&folder, &format!("fit fit.csv --rank 3 -o model.npz {flags}")))["report"].clone()
    };
    assert!(fit("--time-budget 0")["stop"] == "time-budget" && folder.path("model.checkpoint.npz").exists());
    let finished = fit("--resume");
    assert!(finished["stop"] != "time-budget" && finished["cost"].as_f64().unwrap() < 1e-10);
}
