//! `--auto`, and the command with the models that it may choose.

use std::process::Command;

use gasnitrom::ndarray::{Array3, Array4, array};
use gasnitrom::*;
use serde_json::Value;

use crate::command::{command, fail, json, succeed};
use crate::support::*;

fn save(folder: &Folder, name: &str, runs: Vec<Trajectory>, inputs: &[&str]) {
    let states = (1..=runs[0].width()).map(|state| format!("x{state}")).collect();
    let data = dataset(runs).with_names(states, inputs.iter().map(|&name| name.to_owned()).collect()).unwrap();
    data.save(folder.path(name)).unwrap();
}

fn kept(fit: &Value) -> &Value {
    fit["report"]["attempts"].as_array().unwrap().iter().find(|attempt| attempt["is_kept"] == true).unwrap()
}

fn unseen_error(folder: &Folder) -> f64 {
    json(&mut command(folder, "evaluate model.npz new.csv"))["mean_variation_error"].as_f64().unwrap()
}

fn cycles() -> Folder {
    let (folder, run) =
        (Folder::new(), |first| simulate(&van_der_pol(), array![first, 0.0], times(30.0, 300), Input::none()));
    save(&folder, "fit.csv", vec![run(0.5)], &[]);
    save(&folder, "new.csv", vec![run(-1.0)], &[]);
    folder
}

fn springs(name: &str) -> Folder {
    let folder = Folder::new();
    save(&folder, "fit.csv", [1.0, 2.25, 4.0, 6.25].map(|stiffness| spring(stiffness, 0.3)).into(), &[name]);
    save(&folder, "new.csv", vec![spring(3.0, 0.3)], &[name]);
    folder
}

fn one_sensor() -> Folder {
    let (folder, run) = (Folder::new(), first_sensor(&spring(4.0, 0.4)).with_input(Input::none()));
    save(&folder, "new.csv", vec![run.window(1.3, 10.0).unwrap()], &[]);
    save(&folder, "fit.csv", vec![run], &[]);
    folder
}

#[test]
fn a_poor_fit_points_to_auto_whose_flags_repeat_its_model() {
    let folder = cycles();
    let plain = json(&mut command(&folder, "fit fit.csv -o plain.npz"));
    assert!(
        plain["report"]["advice"].as_str().unwrap().contains("--auto") && plain["report"].get("attempts").is_none()
    );
    let fit = json(&mut command(&folder, "fit fit.csv --auto -o model.npz"));
    assert!(kept(&fit)["guarantee"] == "trapped" && fit["model"]["certified"] == true && unseen_error(&folder) < 1e-3);
    let flags = fit["report"]["flags"].as_str().unwrap();
    assert_eq!(flags, "--rank 2 --degree 3");
    succeed(&mut command(&folder, &format!("fit fit.csv {flags} -o again.npz")));
    let [model, again] = ["model.npz", "again.npz"].map(|name| Model::load(folder.path(name)).unwrap());
    assert_eq!(model, again);
    assert!(succeed(&mut command(&folder, "inspect model.npz")).contains("z'P(G:zzz)"));
}

#[test]
fn closed_orbits_get_a_certificate() {
    let mut quadratic = Array3::zeros([2; 3]);
    (quadratic[[0, 0, 1]], quadratic[[1, 0, 1]]) = (-0.4, 0.1);
    let (folder, truth) = (Folder::new(), whole(Dynamics::new(array![[1.1, 0.0], [0.0, -0.4]], quadratic).unwrap()));
    save(&folder, "fit.csv", vec![simulate(&truth, array![10.0, 5.0], times(30.0, 400), Input::none())], &[]);
    save(&folder, "new.csv", vec![simulate(&truth, array![10.0, 5.0], times(45.0, 200), Input::none())], &[]);
    let fit = json(&mut command(&folder, "fit fit.csv --auto -o model.npz"));
    assert!(fit["model"]["certified"] == true && unseen_error(&folder) < 1e-3, "{fit}");
}

#[test]
fn a_model_without_a_certificate_is_said_to_have_none_unless_the_method_is_given() {
    let mut cubic = Array4::zeros([2; 4]);
    cubic[[1, 0, 0, 0]] = -1.0;
    let dynamics =
        Dynamics::new(array![[0.0, 1.0], [-1.0, -0.4]], Array3::zeros([2; 3])).unwrap().with_cubic(cubic).unwrap();
    let (folder, truth) = (Folder::new(), whole(dynamics.with_input(array![[0.0], [1.0]]).unwrap()));
    for (name, rate) in [("fit.csv", 1.7), ("new.csv", 1.2)] {
        let (grid, force) =
            (times(30.0, 200), Input::function(1, move |t, u| u[0] = 0.6 * (rate * t).sin() + 0.7 * (0.6 * t).sin()));
        let input = Input::sampled(grid.clone(), force.at(&grid), Interpolation::Linear).unwrap();
        save(&folder, name, vec![simulate(&truth, array![0.0, 0.0], grid, input)], &["u"]);
    }
    let text = succeed(&mut command(&folder, "fit fit.csv --inputs u --auto -o model.npz"));
    assert!(
        ["has no certificate", "--degree 3 --method nitrom", "kept"].iter().all(|part| text.contains(part)),
        "{text}"
    );
    assert!(unseen_error(&folder) < 1e-3);
    let insisting = json(&mut command(
        &folder,
        "fit fit.csv --inputs u --auto --degree 2 --history 1 --method gasnitrom -o model.npz",
    ));
    assert!(insisting["report"]["attempts"].as_array().unwrap().iter().all(|attempt| attempt["guarantee"] != "none"));
}

#[test]
fn a_constant_input_becomes_a_parameter_and_its_name_stays_text() {
    let folder = springs("k's$(x)");
    let fit = json(command(&folder, "fit fit.csv --auto -o model.npz").args(["--inputs", "k's$(x)"]));
    assert!(fit["report"]["flags"].as_str().unwrap().ends_with(r"'--parameters=k'\''s$(x)'"), "{fit}");
    assert!(fit["model"]["certified"] == true && unseen_error(&folder) < 1e-3);
}

#[test]
fn a_parameter_is_read_from_a_column_or_a_scalar_and_warns_outside_its_range() {
    let folder = springs("k");
    succeed(&mut command(&folder, "fit fit.csv --parameters K --degree 1 --method opinf -o model.npz"));
    let plan = |stiffness: f64| {
        let arrays = [
            ("t", npy_of(&array![0.0, 1.0, 2.0])),
            ("x", npy_of(&array![1.0, 0.0])),
            ("k", npy_of(&ndarray::arr0(stiffness))),
        ];
        folder.write("plan.npz", npz(&arrays, false));
        String::from_utf8(command(&folder, "predict model.npz plan.npz -o out.csv").output().unwrap().stderr).unwrap()
    };
    assert!(plan(9.0).contains("is 9, outside the range from 1 to 6.25") && !plan(3.0).contains("outside the range"));
    let found = Dataset::read([folder.path("out.csv")], &with(|options| options.inputs = vec!["k".into()])).unwrap();
    assert!(
        (found.trajectories()[0].states().unwrap()[[2, 0]] - spring(3.0, 0.3).states().unwrap()[[20, 0]]).abs() < 1e-4
    );
    fail(&folder, "fit fit.csv --parameters x2 -o model.npz", "constant within a run");
}

#[test]
fn one_sensor_gets_a_history_which_is_all_that_a_forecast_reads() {
    let folder = one_sensor();
    let fit = json(&mut command(&folder, "fit fit.csv --auto -o model.npz"));
    assert!(kept(&fit)["guarantee"] == "rests" && fit["model"]["rank"] == 2 && unseen_error(&folder) < 1e-3, "{fit}");
    assert_eq!(json(&mut command(&folder, "fit fit.csv --auto --rank 2 -o given.npz"))["model"]["history"], 10);
    let history = fit["model"]["history"].as_u64().unwrap() as usize;
    let new = Dataset::read([folder.path("new.csv")], &ReadOptions::default()).unwrap();
    let (grid, truth) = (new.trajectories()[0].times(), new.trajectories()[0].states().unwrap());
    let table = |given: usize| {
        let row = |(row, time): (usize, &f64)| {
            format!("{time},{}\n", if row < given { truth[[row, 0]].to_string() } else { String::new() })
        };
        format!("t,x1\n{}", grid.iter().enumerate().map(row).collect::<String>())
    };
    folder.write("plan.csv", table(history));
    folder.write(
        "plan.npz",
        npz(&[("t", npy_of(&ndarray::aview1(grid))), ("x", npy_of(&truth.slice(ndarray::s![..history, ..])))], false),
    );
    for plan in ["plan.csv", "plan.npz"] {
        succeed(&mut command(&folder, &format!("predict model.npz {plan} -o out.csv")));
        let found = Dataset::read([folder.path("out.csv")], &ReadOptions::default()).unwrap();
        assert!(norm(&(&found.trajectories()[0].states().unwrap() - &truth)) < 1e-3 * norm(&truth), "{plan}");
    }
    folder.write("short.csv", table(history - 1));
    fail(&folder, "predict model.npz short.csv -o out.csv", &format!("from {history} snapshots"));
}

#[test]
fn a_time_budget_ends_the_search_with_a_model() {
    let fit = json(&mut command(&cycles(), "fit fit.csv --auto --time-budget 0 -o model.npz"));
    assert!(fit["report"]["attempts"].as_array().unwrap().len() == 1 && fit["report"]["stop"] == "time-budget");
}

/// The snippets are taken from the manual itself.
#[test]
#[ignore = "needs Python with NumPy and SciPy, named in GASNITROM_PYTHON"]
fn the_longer_numpy_snippet_runs_and_certifies_every_term() {
    let example = include_str!("../../examples/run_model.py");
    let curved = Folder::new();
    [("fit.csv", 1.2), ("new.csv", 0.9)]
        .into_iter()
        .for_each(|(name, size)| save(&curved, name, vec![harmonics(size)], &[]));
    let cases = [
        (cycles(), "--degree 3"),
        (springs("k"), "--degree 3 --parameters k"),
        (one_sensor(), "--history 10 --rank 2"),
        (curved, "--decoder quadratic --rank 2"),
    ];
    let check = "
m = dict(np.load('model.npz'))
given, table = (np.loadtxt(name, delimiter=',', skiprows=1) for name in ('new.csv', 'forecast.csv'))
n = len(m['offset'])
found = forecast(m, given[:, 1:1 + n], given[:, 0], lambda t: given[0, 1 + n:])
assert m['format_version'] == 2 and abs(found - table[:, 1:1 + n]).max() < 1e-5, abs(found - table[:, 1:1 + n]).max()
assert 'history' in m or (forecast(m, given[0, 1:1 + n], given[:, 0], lambda t: given[0, 1 + n:].squeeze()) == found).all()
assert not is_certified({name: m[name] for name in m if name != 'lyapunov'})
assert is_certified(m) and not is_certified({**m, 'lyapunov': -m['lyapunov']})
assert not is_certified({**m, 'G': -m['G']} if 'G' in m else {**m, 'A': -m['A']})
";
    for (folder, flags) in cases {
        succeed(&mut command(&folder, &format!("fit fit.csv {flags} -o model.npz")));
        succeed(&mut command(&folder, "predict model.npz new.csv -o forecast.csv"));
        let python = std::env::var("GASNITROM_PYTHON").unwrap();
        succeed(Command::new(python).current_dir(folder.path("")).args(["-c", &format!("{example}{check}")]));
    }
}

#[test]
#[ignore = "needs Python with NumPy and SciPy, named in GASNITROM_PYTHON"]
fn the_longer_numpy_snippet_checks_a_ball_a_wall_and_a_held_equilibrium() {
    let example = include_str!("../../examples/run_model.py");
    let folder = Folder::new();
    let run = |first, end| simulate(&mean_field(), first, times(end, 301), Input::none());
    save(&folder, "fit.csv", vec![noisy(&run(array![1.1, -2.0, 0.5], 45.0), 0.003)], &[]);
    save(&folder, "far.csv", vec![run(array![21.0, 10.0, -8.0], 10.0)], &[]);
    let flags = "--trapping --equilibrium 1,-2,0.5 --confine 2 --ball 10";
    let fit = json(&mut command(&folder, &format!("fit fit.csv {flags} -o model.npz")));
    let predicted = command(&folder, "predict model.npz far.csv -o forecast.csv").output().unwrap();
    assert!(String::from_utf8_lossy(&predicted.stderr).contains("reaches the model's wall"));
    let radius = &fit["model"]["best_bound"]["ball"]["radius"];
    let check = format!(
        "
m = dict(np.load('model.npz'))
table = np.loadtxt('forecast.csv', delimiter=',', skiprows=1)
assert is_certified(m) and m['format_version'] == 1
assert abs(trapping_radius(m) / {radius} - 1) < 0.02, trapping_radius(m)
assert abs(forecast(m, table[0, 1:], table[:, 0]) - table[:, 1:]).max() < 1e-4
assert abs(forecast({{name: m[name] for name in m if name != 'confinement'}}, table[0, 1:], table[:, 0]) - table[:, 1:]).max() > 0.1
assert abs(forecast(m, np.array([1, -2, 0.5]), table[:, 0]) - [1, -2, 0.5]).max() < 1e-7
"
    );
    let python = std::env::var("GASNITROM_PYTHON").unwrap();
    succeed(Command::new(python).current_dir(folder.path("")).args(["-c", &format!("{example}{check}")]));
}
