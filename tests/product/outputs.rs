//! What the command writes: nothing over data, to streams too, and with masked points where they were.

use gasnitrom::ndarray::{Array1, Array3, s};
use gasnitrom::*;

use crate::command::{command, fail, succeed};
use crate::support::*;

const QUICK: &str = "--method opinf --rank 2 --degree 1";

fn runs() -> Folder {
    let folder = Folder::new();
    decaying_runs()
        .iter()
        .zip(1..)
        .for_each(|(run, number)| run.save(folder.path(&format!("run{number}.npz"))).unwrap());
    folder
}

#[test]
fn a_model_replaces_only_a_model_or_an_empty_file_unless_it_is_forced() {
    let folder = runs();
    let before = std::fs::read(folder.path("run1.npz")).unwrap();
    fail(&folder, &format!("fit {QUICK} -o run1.npz run2.npz run3.npz"), "it holds data");
    fail(&folder, &format!("fit {QUICK} -o run1.npz run1.npz"), "--force");
    fail(&folder, &format!("fit {QUICK} -o absent/model.npz run1.npz"), "folder does not exist");
    assert_eq!(std::fs::read(folder.path("run1.npz")).unwrap(), before);

    folder.write("model.npz", "");
    for flags in [QUICK, "--rank 2 --start model.npz"] {
        succeed(&mut command(&folder, &format!("fit {flags} -o model.npz run2.npz")));
    }
    succeed(&mut command(&folder, "predict model.npz run3.npz -o run3.npz --force"));
    succeed(&mut command(&folder, &format!("fit {QUICK} -o run1.npz run2.npz --force")));
    assert_eq!(Model::load(folder.path("run1.npz")).unwrap().rank(), 2);
}

#[test]
fn a_checkpoint_replaces_neither_data_nor_another_checkpoint() {
    let folder = runs();
    let data = std::fs::read(folder.path("run1.npz")).unwrap();
    folder.write("one.checkpoint.npz", &data);
    succeed(&mut command(&folder, &format!("fit {QUICK} -o one.npz one.checkpoint.npz")));
    assert_eq!(std::fs::read(folder.path("one.checkpoint.npz")).unwrap(), data);

    let earlier = std::fs::read(fixture("checkpoint_v1.checkpoint.npz")).unwrap();
    folder.write("two.checkpoint.npz", &earlier);
    let told = command(&folder, &format!("fit {QUICK} -o two.npz run1.npz")).output().unwrap().stderr;
    assert!(String::from_utf8(told).unwrap().contains("set aside as two.earlier-checkpoint.npz"));
    assert_eq!(std::fs::read(folder.path("two.earlier-checkpoint.npz")).unwrap(), earlier);
}

#[cfg(unix)]
#[test]
fn standard_output_gets_the_file_and_nothing_else() {
    let folder = runs();
    folder
        .write("model.npz", command(&folder, &format!("fit {QUICK} -o /dev/stdout run1.npz")).output().unwrap().stdout);
    succeed(&mut command(&folder, "predict model.npz run2.npz -o forecast.csv"));
    let log = std::fs::File::options().append(true).open(folder.write("log", "earlier\n")).unwrap();
    succeed(command(&folder, "predict model.npz run2.npz -o /dev/stdout").stdout(log));
    let read = |name: &str| std::fs::read_to_string(folder.path(name)).unwrap();
    assert_eq!(read("log"), format!("earlier\n{}", read("forecast.csv")));
}

#[test]
fn points_that_are_always_missing_are_no_states_and_are_written_back() {
    let (folder, grid) = (Folder::new(), Array1::<f64>::linspace(0.0, 3.0, 31));
    let wave = |phase: f64| {
        let mut field = Array3::from_shape_fn((31, 4, 5), |(time, row, column)| {
            (-0.2 * grid[time]).exp() * (2.0 * grid[time] + (5 * row + column) as f64 + phase).cos()
        });
        field.slice_mut(s![.., 1, 1..3]).fill(f64::NAN);
        field
    };
    for (name, phase) in [("seen.npz", 0.0), ("unseen.npz", 1.0)] {
        folder.write(name, npz(&[("t", npy_of(&grid)), ("u", npy_of(&wave(phase)))], false));
    }
    succeed(&mut command(&folder, "fit seen.npz --rank 2 --test unseen.npz -o model.npz"));
    assert_eq!(Model::load(folder.path("model.npz")).unwrap().width(), 18);
    for arguments in
        ["predict model.npz unseen.npz -o bands.npz --bands 0.9", "report model.npz unseen.npz -o page.html"]
    {
        succeed(&mut command(&folder, arguments));
    }
    succeed(&mut command(&folder, "predict model.npz unseen.npz -o forecast.csv"));
    assert!(std::fs::read_to_string(folder.path("forecast.csv")).unwrap().contains("x6,masked7,masked8,x7"));
    succeed(&mut command(&folder, "predict model.npz unseen.npz -o forecast.npy"));
    let bytes = std::fs::read(folder.path("forecast.npy")).unwrap();
    let values =
        bytes[bytes.len() - 8 * wave(1.0).len()..].as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes));
    assert!(
        values.zip(wave(1.0)).all(|(found, truth)| (found - truth).abs() < 1e-4 || (found.is_nan() && truth.is_nan()))
    );
}
