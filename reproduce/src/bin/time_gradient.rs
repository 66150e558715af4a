//! Times the public cost-and-gradient call, from (Φ, Ψ, K, R, Q, S, B) to their gradients.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::{Parser, ValueEnum};
use gasnitrom::{
    Backend, Block, CostSettings, GradientCheck, Input, InstructionSet, Kernel, Objective, Parameters, Precision,
    Traffic, Trajectory,
};
use ndarray::Array2;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use reproduce::Result;
use reproduce::cavity::{Flow, Grid};

const SUBSTEPS: usize = 5;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Implementation {
    /// The fused kernel: with the best instructions on the CPU, or in CubeCL on WGPU
    Default,
    /// The fused kernel with AVX2
    Avx2,
    /// The fused kernel with no vector instructions
    Scalar,
    /// The closed form on the tensor rollout
    Tensor,
    /// Burn's autodiff through the tensor rollout
    Autodiff,
}

/// Prints the median seconds of one cost and gradient (RK4, 5 sub-steps) for each size.
///
/// On WGPU it adds, on standard error, the dispatches and host reads in one, and the seconds of the first.
#[derive(Parser)]
struct Arguments {
    /// What computes the gradient
    #[arg(long, default_value = "default")]
    kernel: Implementation,
    /// Compute in f32, even if the device has f64
    #[arg(long)]
    f32: bool,
    /// Compute only the fused CPU kernel's rollout in f32
    #[arg(long)]
    f32_rollout: bool,
    /// The number of threads [default: all cores]
    #[arg(long)]
    threads: Option<usize>,
    /// A size to time in place of the toy and the cavity; may be repeated
    #[arg(long, value_name = "STATES,RANK,TRAJECTORIES,SNAPSHOTS", value_parser = parse_size)]
    size: Vec<Size>,
    /// Time one step of the 100 × 100 cavity solver instead
    #[arg(long)]
    solver: bool,
}

#[derive(Clone)]
struct Size {
    name: String,
    states: usize,
    rank: usize,
    trajectories: usize,
    snapshots: usize,
    step: f64,
}

fn parse_size(text: &str) -> std::result::Result<Size, String> {
    let numbers: Vec<usize> = text.split(',').map(|number| number.trim().parse().unwrap_or(0)).collect();
    match numbers[..] {
        [states, rank, trajectories, snapshots] if !numbers.contains(&0) => {
            Ok(Size { name: text.to_owned(), states, rank, trajectories, snapshots, step: 0.25 })
        }
        _ => Err("give four positive numbers, such as 200,50,7,80".to_owned()),
    }
}

/// The median over at least five calls and two seconds.
fn median_seconds(mut call: impl FnMut() -> Result<()>) -> Result<f64> {
    let (started, mut seconds) = (Instant::now(), Vec::new());
    while seconds.len() < 5 || started.elapsed() < Duration::from_secs(2) {
        let start = Instant::now();
        call()?;
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    Ok(seconds[seconds.len() / 2])
}

fn time(size: &Size, backend: &Backend, arguments: &Arguments) -> Result<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(2026);
    let mut trajectory = |_| {
        let reach = (3.0 / size.states as f64).sqrt();
        let states = Array2::from_shape_simple_fn((size.snapshots, size.states), || random.random_range(-reach..reach));
        let times = (0..size.snapshots).map(|index| index as f64 * size.step).collect();
        Ok(Trajectory::new(times, states)?.with_input(Input::constant(&[random.random_range(-1.0..1.0)])))
    };
    let data = (0..size.trajectories).map(&mut trajectory).collect::<gasnitrom::Result<Vec<_>>>()?;
    let mut settings = CostSettings::new(size.rank);
    settings.substeps = SUBSTEPS;
    settings.rollout_precision = if arguments.f32_rollout { Precision::F32 } else { Precision::F64 };
    let mut objective = Objective::trajectory(backend, &data, &settings)?;
    let point =
        Parameters::random(&[&Block::BASES[..], &Block::STABLE, &[Block::Input]].concat(), objective.sizes(), 1)?;
    let mut gradient = || match arguments.kernel {
        Implementation::Autodiff => Ok(GradientCheck::autodiff(&objective, &point).map(drop)?),
        _ if objective.gradient(&point)?.cost.is_finite() => Ok(()),
        _ => Err("the rollout overflowed, so its time means nothing".into()),
    };
    // The first call compiles the shaders, or warms the caches.
    let (start, Traffic { dispatches, host_reads, .. }) = (Instant::now(), Traffic::of(&mut gradient)?);
    if dispatches > 0 {
        let seconds = start.elapsed().as_secs_f64();
        eprintln!("{}: {dispatches} dispatches, {host_reads} host reads, {seconds:.1} s for the first call", size.name);
    }
    median_seconds(gradient)
}

fn run(arguments: Arguments) -> Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.unwrap_or(0)).build_global()?;
    if arguments.solver {
        const STEPS: usize = 100;
        let mut flow = Flow::at_rest(Grid::PAPER, 1.0 / 400.0);
        let seconds = median_seconds(|| {
            (0..STEPS).for_each(|_| flow.step(None));
            Ok(())
        })?;
        println!("solver {:.6}", seconds / STEPS as f64);
        return Ok(());
    }
    let mut backend = match arguments.kernel {
        Implementation::Default => Backend::open()?,
        Implementation::Avx2 => Backend::open()?.with_kernel(Kernel::Fused(InstructionSet::Avx2))?,
        Implementation::Scalar => Backend::open()?.with_kernel(Kernel::Fused(InstructionSet::Scalar))?,
        Implementation::Tensor | Implementation::Autodiff => Backend::open()?.with_kernel(Kernel::Tensor)?,
    };
    if arguments.f32 {
        backend = backend.with_precision(Precision::F32)?;
    }
    eprintln!("device: {backend}, {} threads", rayon::current_num_threads());
    let standard = [
        Size { name: "toy".to_owned(), states: 3, rank: 2, trajectories: 4, snapshots: 100, step: 0.1 },
        Size { name: "cavity".to_owned(), states: 200, rank: 50, trajectories: 7, snapshots: 80, step: 0.25 },
    ];
    for size in if arguments.size.is_empty() { &standard[..] } else { &arguments.size } {
        // Training runs inside the thread pool too, where handing out work wakes one thread and not two.
        let seconds = rayon::scope(|_| time(size, &backend, &arguments))?;
        println!("{} {seconds:.6}", size.name);
    }
    Ok(())
}

fn main() -> ExitCode {
    reproduce::exit_code(run(Arguments::parse()))
}
