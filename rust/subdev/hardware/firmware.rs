// SPDX-License-Identifier: GPL-2.0

//! What a device tree, ACPI or software nodes say about a camera chip.
//!
//! C header: `include/media/v4l2-fwnode.h`

use super::{Csi2, Mounting, Orientation, Parallel};
use crate::sys::prelude::*;
use core::{ptr, ptr::NonNull};
use kernel::types::ScopeGuard;

fn port_error(device: &Device, port: u32, error: Error, why: &str) -> Error {
    probe_error(device, error, format_args!("port {port} {why}"))
}

/// The first endpoint of a port in the firmware's graph.
///
/// # Invariants
///
/// An `EndpointNode` holds a reference to its node.
pub(crate) struct EndpointNode(NonNull<b::fwnode_handle>);

impl EndpointNode {
    /// Finds the endpoint. There is none if the port leads nowhere, or to a disabled device.
    pub(crate) fn of(device: &Device, port: u32) -> Option<Self> {
        let flags = b::C_FWNODE_GRAPH_ENDPOINT_NEXT as c_ulong;
        // `FwNode` is a transparent wrapper of an `Opaque<fwnode_handle>`.
        let node = ptr::from_ref(device.fwnode()?).cast();
        // SAFETY: `node` comes from a reference.
        let raw = unsafe { b::fwnode_graph_get_endpoint_by_id(node, port, 0, flags) };
        // INVARIANT: An endpoint that is found comes with a reference for the caller.
        NonNull::new(raw).map(Self)
    }

    /// Finds the endpoint, or logs that there is none and fails with `missing`.
    pub(crate) fn find(device: &Device, port: u32, missing: Error) -> Result<Self> {
        Self::of(device, port)
            .ok_or_else(|| port_error(device, port, missing, "has no connected endpoint"))
    }

    pub(crate) fn as_raw(&self) -> *mut b::fwnode_handle {
        self.0.as_ptr()
    }
}

impl Drop for EndpointNode {
    fn drop(&mut self) {
        // SAFETY: By the invariant, `self` holds the reference that is put here.
        unsafe { b::fwnode_handle_put(self.as_raw()) };
    }
}

/// One end of a CSI-2 D-PHY bus: the properties of the endpoint on a port of a device.
///
/// # Examples
///
/// ```
/// use kernel::{device::Device, prelude::*};
/// use subdev::{firmware::Port, Csi2};
///
/// fn bus(device: &Device) -> Result<Csi2> {
///     let port = Port::csi2(device, 0)?;
///     if port.bus().lanes() != 2 || !port.link_frequencies().contains(&456_000_000) {
///         dev_err!(device, "the chip needs two lanes at 456 MHz\n");
///         return Err(EINVAL);
///     }
///     Ok(port.bus())
/// }
/// ```
pub struct Port {
    bus: Csi2,
    link_frequencies: KVec<u64>,
}

impl Port {
    /// Reads the port with this number. The log says what is wrong with it, if anything.
    ///
    /// Without an endpoint it fails with `EPROBE_DEFER`, as a receiver's driver may yet add one.
    pub fn csi2(device: &Device, port: u32) -> Result<Self> {
        let node = EndpointNode::find(device, port, EPROBE_DEFER)?;
        let mut raw = c_struct!(v4l2_fwnode_endpoint {
            bus_type: b::V4L2_MBUS_CSI2_DPHY,
        });
        // SAFETY: `node` holds a reference, and `raw` is zero but for the expected bus type.
        let status = unsafe { b::v4l2_fwnode_endpoint_alloc_parse(node.as_raw(), &mut raw) };
        to_result(status)
            .map_err(|error| port_error(device, port, error, "is no valid CSI-2 D-PHY port"))?;
        // SAFETY: `raw` has been parsed successfully, and the guard frees it after its last use.
        let raw = ScopeGuard::new_with_data(raw, |mut raw| unsafe {
            b::v4l2_fwnode_endpoint_free(&mut raw);
        });

        let mut link_frequencies = KVec::new();
        if !raw.link_frequencies.is_null() {
            let count = raw.nr_of_link_frequencies as usize;
            // SAFETY: The parser has allocated and filled `count` frequencies, which `raw` keeps.
            let listed = unsafe { core::slice::from_raw_parts(raw.link_frequencies, count) };
            link_frequencies.extend_from_slice(listed, GFP_KERNEL)?;
        }
        Ok(Self {
            bus: Csi2 {
                raw: raw.bus.mipi_csi2,
                link_frequency: 0,
            },
            link_frequencies,
        })
    }

    /// How the bus is wired.
    #[inline]
    pub fn bus(&self) -> Csi2 {
        self.bus
    }

    /// The link frequencies that the board allows, in hertz.
    #[inline]
    pub fn link_frequencies(&self) -> &[u64] {
        &self.link_frequencies
    }
}

/// Reads the port with this number, if it is a parallel or a BT.656 one. It fails as
/// [`Port::csi2`] does.
///
/// A port that names neither its `bus-type` nor the polarity of a sync line counts as BT.656. The
/// driver of a chip that has no BT.656 calls [`parallel_with_sync_lines`].
///
/// # Examples
///
/// ```
/// use kernel::{device::Device, prelude::*};
/// use subdev::{firmware, Parallel};
///
/// fn bus(device: &Device) -> Result<Parallel> {
///     let bus = firmware::parallel(device, 0)?.filter(|bus| bus.width() == 8);
///     bus.ok_or(EINVAL).inspect_err(|_| dev_err!(device, "the chip has 8 data lines\n"))
/// }
/// ```
pub fn parallel(device: &Device, port: u32) -> Result<Option<Parallel>> {
    parse_parallel(device, port, b::V4L2_MBUS_UNKNOWN)
}

/// Reads the port with this number as a parallel one with sync lines, unless its `bus-type` says
/// otherwise. It fails as [`Port::csi2`] does.
pub fn parallel_with_sync_lines(device: &Device, port: u32) -> Result<Option<Parallel>> {
    parse_parallel(device, port, b::V4L2_MBUS_PARALLEL)
}

/// `bus_type` is the bus that is expected, or `V4L2_MBUS_UNKNOWN` to let the parser guess.
fn parse_parallel(
    device: &Device,
    port: u32,
    bus_type: b::v4l2_mbus_type,
) -> Result<Option<Parallel>> {
    let node = EndpointNode::find(device, port, EPROBE_DEFER)?;
    let mut raw = c_struct!(v4l2_fwnode_endpoint { bus_type });
    // SAFETY: `node` holds a reference, and `raw` is zero but for the expected bus type.
    match to_result(unsafe { b::v4l2_fwnode_endpoint_parse(node.as_raw(), &mut raw) }) {
        // The port names another bus than the expected one.
        Err(error) if error == ENXIO => return Ok(None),
        Err(error) => return Err(port_error(device, port, error, "is not valid")),
        Ok(()) => {}
    }
    let is_parallel = matches!(raw.bus_type, b::V4L2_MBUS_PARALLEL | b::V4L2_MBUS_BT656);
    Ok(is_parallel.then_some(Parallel {
        raw: raw.bus.parallel,
        bus_type: raw.bus_type,
    }))
}

/// Reads the properties `orientation` and `rotation`. Fails with `EINVAL` if one is out of range.
pub fn mounting(device: &Device) -> Result<Mounting> {
    let mut raw = c_struct!(v4l2_fwnode_device_properties {});
    // SAFETY: Both pointers come from references, and the parser keeps neither.
    to_result(unsafe { b::v4l2_fwnode_device_parse(ffi::raw_device(device), &mut raw) })?;
    // A property that is absent reads as all ones.
    Ok(Mounting {
        orientation: match raw.orientation {
            b::V4L2_FWNODE_ORIENTATION_FRONT => Some(Orientation::Front),
            b::V4L2_FWNODE_ORIENTATION_BACK => Some(Orientation::Back),
            b::V4L2_FWNODE_ORIENTATION_EXTERNAL => Some(Orientation::External),
            _ => None,
        },
        rotation: raw.rotation.try_into().ok(),
    })
}
