//! The one place that picks a Burn device, a precision and a rollout kernel.

use std::fmt;

use burn_tensor::{DType, Device, Int, Tensor, TensorData};
use ndarray::ArrayRef2;

use crate::error::{Error, Result};
#[cfg(feature = "wgpu")]
use crate::rollout::gpu;
use crate::runtime::tensors::row_major;

#[cfg(not(any(feature = "ndarray", feature = "flex", feature = "wgpu")))]
compile_error!("gasnitrom needs a backend: enable the feature `ndarray`, `flex` or `wgpu`");

/// The floating-point type of tensors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// 64 bits, used wherever the device has it.
    F64,
    /// 32 bits.
    F32,
}

/// The vector instructions that the fused kernel uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// None; runs anywhere.
    Scalar,
    /// x86-64 with AVX2 and FMA.
    Avx2,
    /// x86-64 with AVX-512.
    Avx512,
    /// 64-bit Arm.
    Neon,
}

impl InstructionSet {
    /// The sets that this processor can run, fastest last.
    pub fn available() -> Vec<Self> {
        let candidates = [
            Some(Self::Scalar),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::is_available().then_some(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::is_available().then_some(Self::Avx512),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::is_available().then_some(Self::Neon),
        ];
        candidates.into_iter().flatten().collect()
    }
}

/// Which implementation runs the rollout and its adjoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// Burn tensor operations: runs on every device, and is the specification.
    Tensor,
    /// The fused CPU kernel, in f64.
    Fused(InstructionSet),
    /// The fused WGPU kernel, in either precision.
    #[cfg(feature = "wgpu")]
    FusedGpu,
}

impl Kernel {
    fn name(self) -> &'static str {
        match self {
            Self::Tensor => "tensor",
            Self::Fused(InstructionSet::Scalar) => "fused scalar",
            Self::Fused(InstructionSet::Avx2) => "fused AVX2",
            Self::Fused(InstructionSet::Avx512) => "fused AVX-512",
            Self::Fused(InstructionSet::Neon) => "fused NEON",
            #[cfg(feature = "wgpu")]
            Self::FusedGpu => "fused GPU",
        }
    }
}

/// Where costs and gradients are computed.
#[derive(Clone, Debug)]
pub struct Backend {
    device: Device,
    name: String,
    on_cpu: bool,
    precision: Precision,
    kernel: Kernel,
}

impl Backend {
    /// The backend that the build's features select: WGPU if compiled in, otherwise the CPU.
    ///
    /// A WGPU build on a machine with no adapter gives an error; it never falls back to the CPU.
    pub fn open() -> Result<Self> {
        #[cfg(feature = "wgpu")]
        return Self::wgpu();
        #[cfg(not(feature = "wgpu"))]
        Ok(Self::cpu())
    }

    /// The CPU in f64 with the fastest fused kernel: Flex if compiled in, otherwise NdArray.
    #[cfg(any(feature = "ndarray", feature = "flex"))]
    pub fn cpu() -> Self {
        #[cfg(feature = "flex")]
        let (device, name) = (Device::flex(), "Flex");
        #[cfg(not(feature = "flex"))]
        #[expect(deprecated, reason = "NdArray is the default; the `flex` feature offers its successor")]
        let (device, name) = (Device::ndarray(), "NdArray");
        let fastest = InstructionSet::available().pop().unwrap_or(InstructionSet::Scalar);
        let name = format!("CPU ({name})");
        Self { device, name, on_cpu: true, precision: Precision::F64, kernel: Kernel::Fused(fastest) }
    }

    #[cfg(feature = "wgpu")]
    fn wgpu() -> Result<Self> {
        // Listing adapters is safe where opening a missing one would panic.
        if Device::enumerate(burn_tensor::DeviceType::Wgpu).is_empty() {
            return Err(Error::device(
                "WGPU found no graphics adapter",
                "Install a Vulkan, Metal or DirectX 12 driver (on Debian, mesa-vulkan-drivers gives a \
                 software one), or build without `--features wgpu` to use the CPU",
            ));
        }
        let device = Device::wgpu(burn_tensor::DeviceKind::DefaultDevice);
        let adapter = device.identity().map_or_else(|| "unnamed adapter".to_owned(), |identity| identity.name);
        let precision = if device.supports_dtype(DType::F64) { Precision::F64 } else { Precision::F32 };
        let backend =
            Self { device, name: format!("WGPU ({adapter})"), on_cpu: false, precision, kernel: Kernel::Tensor };
        Ok(match backend.allowed_bindings() {
            Some(gpu::BINDINGS..) => Self { kernel: Kernel::FusedGpu, ..backend },
            Some(allowed) => {
                let name =
                    format!("{}, whose {allowed} buffers to a shader are too few for the fused kernel", backend.name);
                Self { name, ..backend }
            }
            None => backend,
        })
    }

    #[cfg(feature = "wgpu")]
    fn allowed_bindings(&self) -> Option<u32> {
        (!self.on_cpu).then(|| gpu::allowed_bindings(self.tensor(vec![0.0], [1, 1])))?
    }

    fn can_run(&self, kernel: Kernel) -> bool {
        match kernel {
            Kernel::Tensor => true,
            Kernel::Fused(set) => {
                self.on_cpu && self.precision == Precision::F64 && InstructionSet::available().contains(&set)
            }
            #[cfg(feature = "wgpu")]
            Kernel::FusedGpu => self.allowed_bindings() >= Some(gpu::BINDINGS),
        }
    }

    /// The same device with another rollout kernel.
    pub fn with_kernel(self, kernel: Kernel) -> Result<Self> {
        if !self.can_run(kernel) {
            return Err(Error::device(
                format!("the {} kernel cannot run on {self}", kernel.name()),
                "Use the device's default kernel, the tensor kernel, or an instruction set from InstructionSet::available on the CPU in f64",
            ));
        }
        Ok(Self { kernel, ..self })
    }

    /// The same device in another precision. On the CPU, single precision uses the tensor kernel.
    pub fn with_precision(self, precision: Precision) -> Result<Self> {
        let kernel = if precision == Precision::F64 || !self.on_cpu { self.kernel } else { Kernel::Tensor };
        let backend = Self { precision, kernel, ..self };
        if !backend.device.supports_dtype(backend.dtype()) {
            return Err(Error::device(format!("{} has no {precision:?}", backend.name), "Use the other precision"));
        }
        Ok(backend)
    }

    /// The floating-point type of tensors.
    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// The rollout kernel.
    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    pub(crate) fn on_cpu(&self) -> bool {
        self.on_cpu
    }

    /// The same device, recording operations for automatic differentiation.
    pub(crate) fn autodiff(&self) -> Self {
        Self { device: self.device.clone().autodiff(), kernel: Kernel::Tensor, ..self.clone() }
    }

    fn dtype(&self) -> DType {
        match self.precision {
            Precision::F64 => DType::F64,
            Precision::F32 => DType::F32,
        }
    }

    pub(crate) fn tensor<const D: usize>(&self, values: Vec<f64>, shape: [usize; D]) -> Tensor<D> {
        Tensor::from_data(TensorData::new(values, shape), (&self.device, self.dtype()))
    }

    pub(crate) fn indices(&self, indices: &[usize]) -> Tensor<1, Int> {
        let values: Vec<i64> = indices.iter().map(|&index| index as i64).collect();
        Tensor::from_data(TensorData::new(values, [indices.len()]), &self.device)
    }

    pub(crate) fn matrix(&self, matrix: &ArrayRef2<f64>) -> Tensor<2> {
        self.tensor(row_major(matrix), matrix.dim().into())
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let precision = match self.precision {
            Precision::F64 => "f64",
            Precision::F32 => "f32 (expect about five digits in gradients, and a less converged fit)",
        };
        write!(formatter, "{}, {precision}, {} kernel", self.name, self.kernel.name())
    }
}
