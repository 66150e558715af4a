//! Buffers on the adapter, within the limits that it reports, and the way between them and Burn's tensors.

use std::any::Any;

use burn_cubecl::kernel::into_contiguous;
use burn_cubecl::tensor::CubeTensor;
use burn_cubecl::{Cube, CubeDevice};
use burn_tensor::{DType, Tensor, TensorData};
use cubecl::ir::{ElemType, FloatKind, HardwareProperties};
use cubecl::prelude::{BufferArg, Client};
use cubecl::server::Handle;

use crate::error::{Error, Result};

/// A row-major matrix on the adapter. Its clones share its memory.
pub(super) type Buffer = CubeTensor;

/// The value itself, where its two names are one type. They differ if another crate has switched on
/// Burn's `fusion`, and then this module is not used but must still compile.
fn renamed<T: Any>(value: impl Any) -> Option<T> {
    (Box::new(value) as Box<dyn Any>).downcast().ok().map(|same| *same)
}

fn not_a_buffer() -> Error {
    Error::device("the fused GPU kernel was given a tensor that is not a WGPU buffer", "Use the tensor kernel")
}

pub(super) fn buffer_of(tensor: Tensor<2>) -> Result<Buffer> {
    tensor.try_into_primitive::<Cube>().ok().and_then(renamed).map(into_contiguous).ok_or_else(not_a_buffer)
}

pub(super) fn tensor_of(buffer: Buffer) -> Result<Tensor<2>> {
    renamed(buffer).map(Tensor::from_primitive::<Cube>).ok_or_else(not_a_buffer)
}

pub(super) fn argument(buffer: &Buffer) -> BufferArg {
    buffer.clone().into_buffer_arg()
}

/// A device and a precision.
#[derive(Clone)]
pub(super) struct Adapter {
    pub client: Client,
    device: CubeDevice,
    float: DType,
}

impl Adapter {
    pub fn of(buffer: &Buffer) -> Self {
        Self { client: buffer.client.clone(), device: buffer.device.clone(), float: buffer.dtype }
    }

    pub fn limits(&self) -> &HardwareProperties {
        &self.client.properties().hardware
    }

    /// The type of the kernels' numbers.
    pub fn float(&self) -> ElemType {
        ElemType::Float(if self.float == DType::F64 { FloatKind::F64 } else { FloatKind::F32 })
    }

    pub fn float_bytes(&self) -> usize {
        self.float.size()
    }

    /// A matrix whose entries a kernel has yet to write.
    pub fn unwritten(&self, rows: usize, columns: usize) -> Result<Buffer> {
        self.allocate([rows.max(1), columns], self.float, |bytes| self.client.empty(bytes))
    }

    pub fn floats(&self, values: impl IntoIterator<Item = f64>) -> Result<Buffer> {
        self.upload(values.into_iter().collect(), self.float)
    }

    /// Kernels count in 32 bits, which is enough for the entries of any buffer that [`Self::allocate`] allows.
    pub fn indices(&self, indices: impl IntoIterator<Item = usize>) -> Result<Buffer> {
        self.upload(indices.into_iter().map(|index| index as u32).collect(), DType::U32)
    }

    fn upload<E: burn_tensor::Element + Default>(&self, mut values: Vec<E>, dtype: DType) -> Result<Buffer> {
        // An empty buffer cannot be bound.
        let shape = [values.len().max(1), 1];
        values.resize(shape[0], E::default());
        let data = TensorData::new(values, shape).convert_dtype(dtype);
        self.allocate(shape, dtype, |_| self.client.create_from_slice(data.as_bytes()))
    }

    fn allocate(&self, shape: [usize; 2], dtype: DType, create: impl FnOnce(usize) -> Handle) -> Result<Buffer> {
        let bytes = shape[0] * shape[1] * dtype.size();
        let limit = self.client.properties().memory.max_page_size.min(u32::MAX.into());
        if bytes as u64 > limit {
            return Err(Error::device(
                format!("the rollout needs a buffer of {bytes} bytes, and the adapter allows {limit}"),
                "Use fewer snapshots or sub-steps, a lower rank, f32, or the CPU",
            ));
        }
        Ok(CubeTensor::new_contiguous(self.client.clone(), self.device.clone(), shape.into(), create(bytes), dtype))
    }
}
