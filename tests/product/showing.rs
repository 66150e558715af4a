//! Batches of forecasts, data in memory, linearisations, equations and the HTML report.

use gasnitrom::ndarray::{Array1, Array2, Array3, Array4, ArrayD, array};
use gasnitrom::*;

use crate::support::*;

fn start(state: Array1<f64>, input: Input) -> Trajectory {
    Trajectory::new(vec![0.0], state.insert_axis(ndarray::Axis(0))).unwrap().with_input(input)
}

#[test]
fn a_batch_gives_what_each_replay_does() {
    let stepped = Input::sampled(vec![0.0, 1.23, 4.5], array![[1.0], [-2.0], [0.5]], Interpolation::Hold).unwrap();
    let inputs = [Input::none(), stepped, Input::function(1, |t, u| u[0] = t.sin())];
    let run = |index: usize| start(array![0.1 * index as f64, 1.0, -0.5], inputs[index % 3].clone());
    let (runs, grid): (Vec<_>, _) = ((0..70).map(run).collect(), times(8.0, 17));
    let certified = oscillator().with_lyapunov(array![[1.0, 0.0, 0.0], [0.0, 1.1, 0.0], [0.0, 0.0, 1.0]]).unwrap();
    assert!(certified.certificate().unwrap().unwrap().holds());
    // At a loose tolerance, agreement to rounding means that the steps were the same.
    let integrator = Integrator::Adaptive { tolerance: 1e-5 };
    let cubic =
        Array4::from_shape_fn([3; 4], |(i, j, k, l)| if i == j && k == l { -0.05 } else { 0.001 * (i + 2 * l) as f64 });
    let curved = whole(oscillator().dynamics().clone().with_cubic(cubic).unwrap());
    for model in [oscillator(), certified, curved.with_curvature(Array2::from_elem((3, 6), 0.1)).unwrap()] {
        for (run, forecast) in runs.iter().zip(model.replay_batch(&runs, &grid, integrator).unwrap()) {
            let alone = model.replay(run, &grid, integrator).unwrap();
            assert!(norm(&(forecast.states().unwrap() - alone.states().unwrap())) < 1e-10);
        }
    }
}

#[test]
fn a_blow_up_or_a_bad_run_in_a_batch_is_its_own() {
    let model = whole(Dynamics::new(array![[-1.0]], array![[[1.0]]]).unwrap());
    let mut runs = [0.5, 2.0].map(|x| start(array![x], Input::none())).to_vec();
    let forecasts = model.replay_batch(&runs, &times(2.0, 5), Integrator::default()).unwrap();
    assert!((forecasts[0].states().unwrap()[[4, 0]] - 1.0 / (1.0 + 2f64.exp())).abs() < 1e-8);
    assert!((forecasts[1].blow_up().unwrap() - 2f64.ln()).abs() < 1e-4);
    runs.push(start(array![1.0, 2.0], Input::none()).with_name("odd"));
    assert_mentions(model.replay_batch(&runs, &times(2.0, 5), Integrator::default()), &["odd", "2 states"]);
}

#[test]
fn data_in_memory_are_read_like_files() {
    let held = |name: &str, values: ArrayD<f64>| {
        HeldArray::new(name, values.shape().to_vec(), move |block| {
            Ok(values.slice_each_axis(|axis| block[axis.axis.index()].clone().into()).to_owned())
        })
    };
    let states = array![[1.0, 2.0], [3.0, 4.0]];
    let arrays = vec![held("t", array![0.0, 0.5].into_dyn()), held("x", states.clone().into_dyn()).with_time_first()];
    let dates = HeldColumn::text("when", &["2024-01-01 00:00:00", "2024-01-01 00:00:00.5"].map(str::to_owned));
    let columns = vec![dates, HeldColumn::numbers("a", vec![1.0, 3.0]), HeldColumn::numbers("b", vec![2.0, 4.0])];
    for origin in [Origin::arrays("square", arrays), Origin::table("dated", columns).unwrap()] {
        assert_run(
            &Dataset::read_from([origin], &ReadOptions::default()).unwrap().trajectories()[0],
            &[0.0, 0.5],
            &states,
        );
    }
    let closed = Origin::arrays("closed", vec![HeldArray::new("x", vec![9], |_| Err("it is gone".to_owned()))]);
    assert_mentions(Dataset::read_from([closed], &with(|options| options.step = Some(1.0))), &["closed", "it is gone"]);
}

#[test]
fn the_modes_of_lorenz_are_the_published_ones() {
    let arm = 72f64.sqrt();
    let linearization = lorenz().linearized_about(&array![arm, arm, 27.0]).unwrap();
    let [spiral, decay] = linearization.modes().unwrap()[..] else { panic!("two modes") };
    assert!(linearization.is_equilibrium && !lorenz().linearized_about(&array![1.0, 2.0, 3.0]).unwrap().is_equilibrium);
    let found = array![spiral.growth_rate, spiral.angular_frequency, decay.growth_rate, decay.damping_ratio];
    assert!(norm(&(found - array![0.0940, 10.1945, -13.8546, 1.0])) < 1e-4);
}

#[test]
fn a_curved_decoder_is_linearised_too() {
    // x = z + 0.5 z², about z = 2.
    let flat = whole(Dynamics::new(array![[-1.0]], array![[[0.0]]]).unwrap().with_constant(array![2.0]).unwrap());
    let linearization = flat.with_curvature(array![[0.5]]).unwrap().linearized().unwrap();
    assert_eq!((linearization.state, linearization.output), (array![4.0], array![[3.0]]));
}

#[test]
fn equations_are_in_the_states_whatever_the_latent_coordinates() {
    // With x = 2 z + 1, dz/dt = −z + 3 z² + u.
    let dynamics = Dynamics::new(array![[-1.0]], array![[[3.0]]]).unwrap().with_input(array![[1.0]]).unwrap();
    let model = Model::new(array![[0.5]], array![[2.0]], dynamics).unwrap().with_offset(array![1.0]).unwrap();
    assert_eq!(model.equations().unwrap().lines, ["dx1/dt = 2.5 - 4 x1 + 1.5 x1^2 + 2 u1"]);
    let wider = model.lifted(&array![[0.6], [0.8]]).unwrap();
    assert_eq!(wider.equations().unwrap().lines, ["dz1/dt = -1 z1 + 3 z1^2 + 1 u1"]);
    assert!(whole(Dynamics::new(Array2::eye(7), Array3::zeros([7; 3])).unwrap()).equations().is_none());
}

#[cfg(feature = "html")]
#[test]
fn a_page_is_drawn_for_fields_blow_ups_and_data_that_do_not_move() {
    let page = |model: &Model, states: Array2<f64>| {
        let data = dataset(vec![Trajectory::new(times(3.0, states.nrows()), states).unwrap()]);
        let evaluation = model.evaluate(&data.trajectories()[0]).unwrap();
        report::Page::new("title", model, &data, &[evaluation]).unwrap().html()
    };
    let growing = whole(Dynamics::new(array![[-1.0]], array![[[1.0]]]).unwrap());
    let field = growing.lifted(&Array2::from_elem((25, 1), 0.2)).unwrap();
    let blown = page(&field, Array2::from_shape_fn((30, 25), |(time, point)| 1.0 + 0.01 * (time * point) as f64));
    assert!(blown.contains("the forecast blows up") && blown.contains("no certificate"));
    assert_eq!(blown.matches("<img ").count(), 3);
    for rows in [1, 2, 30] {
        assert!(!page(&field, Array2::zeros((rows, 25))).contains("NaN"));
        assert!(!page(&growing, Array2::from_elem((rows, 1), 0.5)).contains("NaN"));
    }
}
