//! The `gasnitrom` command.

use std::process::{Command, Output};

use gasnitrom::ndarray::array;
use gasnitrom::{Dataset, Input, Model, ReadOptions};
use serde_json::Value;

use crate::support::*;

const BRIEF: &str = "--start pod --horizons 10,80 --iterations 60 --penalty 1e-9";

pub fn command(folder: &Folder, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gasnitrom"));
    command.current_dir(folder.path("")).args(arguments.split_whitespace());
    command
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

#[track_caller]
pub fn json(command: &mut Command) -> Value {
    serde_json::from_str(&succeed(command.arg("--json"))).unwrap()
}

#[track_caller]
pub fn fail(folder: &Folder, arguments: &str, phrase: &str) {
    let Output { status, stdout, stderr } = command(folder, arguments).output().unwrap();
    let message = String::from_utf8_lossy(&stderr);
    assert!(status.code() == Some(1) && stdout.is_empty() && message.contains(phrase), "{message}");
}

/// A folder with `run.csv`, a forced run whose column names need care, and `model.npz` fitted to it.
fn fitted() -> Folder {
    let folder = Folder::new();
    let grid = times(12.0, 80);
    let input =
        Input::sampled(grid.clone(), Input::function(1, |t, u| u[0] = (1.3 * t).sin()).at(&grid), Default::default())
            .unwrap();
    let data = Dataset::new(vec![simulate(&oscillator(), array![1.0, 0.0, 0.5], grid, input)]).unwrap();
    let data = data.with_names(vec!["=1+1".into(), "<b>&v".into(), "007".into()], vec!["u".into()]).unwrap();
    data.trajectories()[0].save(folder.path("run.csv")).unwrap();
    let report = succeed(&mut command(&folder, &format!("fit run.csv --inputs u --rank 3 -o model.npz {BRIEF}")));
    assert!(
        ["projection", "stopped", "certificate     holds", "state bound"].iter().all(|part| report.contains(part)),
        "{report}"
    );
    folder
}

#[test]
fn report_and_inspect_show_the_model_in_the_datas_names() {
    let folder = fitted();
    let inspected = succeed(&mut command(&folder, "inspect model.npz"));
    assert!(inspected.contains("d\"<b>&v\"/dt = ") && inspected.contains("damping ratio"), "{inspected}");
    let modes = &json(&mut command(&folder, "inspect model.npz"))["eigenvalues"]["modes"];
    assert!((modes[0]["angular_frequency"].as_f64().unwrap() - 1.0).abs() < 0.02);

    succeed(&mut command(&folder, "report model.npz run.csv -o report.html"));
    let page = std::fs::read_to_string(folder.path("report.html")).unwrap();
    assert!(page.contains("&lt;b&gt;&amp;v") && page.contains("No forecast can blow up"));
    assert!(!["<b>", "<script", "href", "src=\"http"].iter().any(|part| page.contains(part)));
    fail(&folder, "report model.npz run.csv -o run.csv", "End the name in .html");
}

#[test]
fn fit_predict_evaluate_and_inspect_work_together() {
    let folder = fitted();
    assert!(!folder.path("model.checkpoint.npz").exists());
    let inspected = json(&mut command(&folder, "inspect model.npz"));
    assert!(inspected["certified"] == true && inspected["certificate"]["bounds"]["decay_rate"].as_f64().unwrap() > 0.0);

    let evaluated = json(&mut command(&folder, "evaluate model.npz run.csv --table errors.csv --chart chart.svg"));
    assert!(evaluated["trajectories"][0]["error"].as_f64().unwrap() < 0.01);
    let text = |name| std::fs::read_to_string(folder.path(name)).unwrap();
    assert_eq!(text("errors.csv").lines().count(), 81);
    assert!(text("chart.svg").contains("&lt;b&gt;&amp;v") && !text("chart.svg").contains("<b>"));
    succeed(&mut command(&folder, "evaluate model.npz run.csv --chart chart.png"));
    assert!(std::fs::read(folder.path("chart.png")).unwrap().starts_with(b"\x89PNG"));

    succeed(&mut command(&folder, "predict model.npz run.csv -o forecast.csv --until 20"));
    assert_eq!(text("forecast.csv").lines().next(), Some("t,'=1+1,<b>&v,007,u"));
    let options = Model::load(folder.path("model.npz")).unwrap().read_options();
    let [truth, forecast] = ["run.csv", "forecast.csv"]
        .map(|name| Dataset::read([folder.path(name)], &options).unwrap().trajectories()[0].clone());
    assert_eq!(forecast.times().last(), Some(&20.0));
    assert!(norm(&(&forecast.window(0.0, 12.0).unwrap().states().unwrap() - &truth.states().unwrap())) < 0.05);
}

#[test]
fn a_forecast_that_leaves_the_trained_range_gets_a_note() {
    let folder = fitted();
    let notes = |first: f64, input: f64| {
        folder.write("plan.csv", format!("u,007,time,<b>&v,=1+1\n0,0.5,0,0,{first}\n0,,1,,\n{input},,2,,\n"));
        let output = command(&folder, "predict model.npz plan.csv -o forecast.csv").output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(!notes(1.0, 0.5).contains("leaves the range"));
    assert!(notes(30.0, 0.5).contains("at t = 0 the forecast leaves the range that was trained on"));
    assert!(notes(1.0, 2.0).contains("at t = 2 the forecast leaves"));
}

#[test]
fn a_poor_fit_is_saved_with_its_verdict_and_status_0() {
    let folder = Folder::new();
    let rows: String =
        times(15.0, 150).iter().map(|t| format!("{t},{}\n", (-0.05 * t).exp() * (2.0 * t).cos())).collect();
    folder.write("one.csv", format!("t,sensor\n{rows}"));
    let text = succeed(&mut command(&folder, "fit one.csv -o model.npz"));
    let headline: Vec<&str> = text.lines().take_while(|line| !line.is_empty()).collect();
    assert!(headline[0].starts_with("verdict         poor: "), "{text}");
    assert!(headline[1].contains("% of the data's variation, in forecasts of held-out data"), "{text}");
    assert!(headline[headline.len() - 1].starts_with("next            `gasnitrom report`"), "{text}");
    for part in ["  OpInf", "  floor", "worst state   sensor", "of variation", "saved"] {
        assert!(text.contains(part), "{text}");
    }
    let report = &json(&mut command(&folder, "fit one.csv -o model.npz"))["report"];
    assert!(report["verdict"] == "poor" && report["held_out"]["error"].as_f64().unwrap() > 0.2);
    assert!(report["advice"].as_str().unwrap().contains("--") && folder.path("model.npz").exists());
}

#[test]
fn a_forecast_needs_only_the_first_state_in_any_column_order() {
    let folder = fitted();
    folder.write("plan.csv", "u,007,time,<b>&v,=1+1\n0,0.5,0,0,1\n0,,1,,\n0,,2,,\n0,,3,,\n");
    succeed(&mut command(&folder, "predict model.npz plan.csv -o forecast.npz --midpoint 50"));
    let mut options = ReadOptions::default();
    options.inputs = vec!["u".into()];
    let forecast = Dataset::read([folder.path("forecast.npz")], &options).unwrap();
    let truth = simulate(&oscillator(), array![1.0, 0.0, 0.5], times(3.0, 4), Input::none());
    assert!(norm(&(&forecast.trajectories()[0].states().unwrap() - &truth.states().unwrap())) < 0.05);
}

#[test]
fn a_failure_leaves_existing_files_as_they_were() {
    let folder = fitted();
    let contents = || ["model.npz", "run.csv"].map(|name| std::fs::read(folder.path(name)).unwrap());
    let before = contents();
    folder.write("bad.csv", "t,a\n0,1\n1,oops\n2,3\n");
    fail(&folder, "fit bad.csv --rank 1 -o model.npz", "bad.csv: line 3, column \"a\"");
    fail(&folder, "fit run.csv --rank 9 -o model.npz", "rank 9");
    fail(&folder, "fit missing.csv -o model.npz", "missing.csv");
    fail(&folder, "fit run.csv -o run.csv", "inputs");
    fail(&folder, "fit run.csv -o nowhere/model.npz", "folder does not exist");
    fail(&folder, "fit run.csv -o model.npz --resume", "no checkpoint");
    fail(&folder, "predict model.npz run.csv -o run.csv", "inputs");
    fail(&folder, "predict model.npz bad.csv -o out.csv", "no column \"u\"");
    fail(&folder, "predict model.npz run.csv -o out.xlsx", "cannot be written as .xlsx");
    folder.write("rest.txt", "0 0 0");
    fail(&folder, "fit run.csv --inputs u --equilibrium rest.txt -o rest.txt", "inputs");
    fail(&folder, "inspect run.csv", "run.csv");
    assert!(contents() == before);
}

#[test]
fn inspect_refutes_a_false_claim_and_predict_reports_a_blow_up() {
    let folder = Folder::new();
    let explosive = gasnitrom::Dynamics::new(array![[-1.0]], array![[[1.0]]]).unwrap();
    whole(explosive).with_lyapunov(array![[1.0]]).unwrap().save(folder.path("model.npz")).unwrap();
    let output = command(&folder, "inspect model.npz").output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stdout).contains("FAILS"));
    folder.write("run.csv", "t,x\n0,2\n1,2\n");
    fail(&folder, "predict model.npz run.csv -o out.csv", "blows up at t = 0.693");
    assert_eq!(std::fs::read_to_string(folder.path("out.csv")).unwrap().lines().count(), 2);
}

#[test]
fn check_gradient_passes_the_discrete_adjoint_and_fails_an_inexact_one() {
    let folder = Folder::new();
    for flags in ["", "--trapping --kernel tensor", "--method nitrom", "--method gasopinf", "--precision f32"] {
        assert_eq!(json(&mut command(&folder, &format!("check-gradient {flags}")))["passed"], true);
    }
    let output = command(&folder, "check-gradient --adjoint continuous").output().unwrap();
    assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stdout).contains("FAILED"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_a_model_and_a_checkpoint_to_resume_from() {
    use std::io::{BufRead, BufReader};

    let folder = fitted();
    let fit = "fit run.csv --inputs u --rank 2 --substeps 100 -o slow.npz";
    let mut child =
        command(&folder, fit).stderr(std::process::Stdio::piped()).stdout(std::process::Stdio::null()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().contains("comparing starts")));
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(json(&mut command(&folder, "inspect slow.npz"))["certified"], true);
    assert_ne!(json(command(&folder, fit).arg("--resume"))["report"]["stop"], "interrupted");
    assert!(!folder.path("slow.checkpoint.npz").exists());
}

/// This file must open in every later release. Never regenerate it.
#[test]
fn the_version_1_checkpoint_resumes() {
    let folder = Folder::new();
    for name in ["checkpoint_v1.csv", "checkpoint_v1.checkpoint.npz"] {
        std::fs::copy(fixture(name), folder.path(name)).unwrap();
    }
    // With no time to train, the model is the checkpoint's own, whose index records a cost of 0.14.
    let fit = "fit checkpoint_v1.csv --inputs force --rank 2 --time-budget 0 -o checkpoint_v1.npz --resume";
    let resumed = json(&mut command(&folder, fit));
    assert!(resumed["model"]["certified"] == true && resumed["report"]["start"] == "checkpoint");
    let error = |result: &Value| result["trajectories"][0]["error"].as_f64().unwrap();
    assert!((error(&resumed).powi(2) - 0.14).abs() < 0.02, "{}", error(&resumed));

    std::fs::copy(fixture("checkpoint_v1.checkpoint.npz"), folder.path("finished.checkpoint.npz")).unwrap();
    let finished =
        json(&mut command(&folder, "fit checkpoint_v1.csv --inputs force --rank 2 -o finished.npz --resume"));
    assert!(finished["model"]["certified"] == true && error(&finished) <= error(&resumed));
}

/// The snippet is taken from the manual itself.
#[test]
#[ignore = "needs Python with NumPy and SciPy, named in GASNITROM_PYTHON"]
fn the_manuals_numpy_snippet_gives_the_same_forecast() {
    let folder = fitted();
    succeed(&mut command(&folder, "predict model.npz run.csv -o forecast.csv"));
    let snippet =
        include_str!("../../docs/model-file.md").split("```python\n").nth(1).unwrap().split("```").next().unwrap();
    let check = "
import numpy
table = numpy.loadtxt('forecast.csv', delimiter=',', skiprows=1, comments=None)
found = forecast('model.npz', table[0, 1:4], table[:, 0], lambda t: [numpy.interp(t, table[:, 0], table[:, 4])])
assert abs(found - table[:, 1:4]).max() < 1e-5, abs(found - table[:, 1:4]).max()
";
    let python = std::env::var("GASNITROM_PYTHON").unwrap();
    succeed(Command::new(python).current_dir(folder.path("")).args(["-c", &format!("{snippet}{check}")]));
}
