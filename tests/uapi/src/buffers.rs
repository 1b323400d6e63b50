// SPDX-License-Identifier: GPL-2.0

//! Buffers with any number of planes, mapped or at user pointers.

use crate::{abi::*, Memory, Result, Video, PATIENCE};
use nix::poll::PollFlags;

/// A buffer that has been dequeued.
pub struct Filled {
    pub buffer: v4l2_buffer,
    /// The bytes that are used in each piece of memory.
    pub planes: Vec<Vec<u8>>,
}

impl Filled {
    pub fn is_faulty(&self) -> bool {
        self.buffer.flags & V4L2_BUF_FLAG_ERROR != 0
    }
}

/// The buffers of a node. Dropping them stops the stream and frees them.
pub struct Buffers {
    video: Video,
    kind: u32,
    /// For each plane of each buffer: its memory, and where in that it begins.
    pub memory: Vec<Vec<(Memory, usize)>>,
    lengths: Vec<u32>,
}

impl Buffers {
    fn new(video: &Video, kind: u32, count: u32) -> Result<Self> {
        assert_eq!(video.request_buffers(kind, count)?, count);
        Ok(Self {
            video: video.clone(),
            kind,
            memory: Vec::new(),
            lengths: Vec::from_iter(video.layout()?.planes.iter().map(|plane| plane.1)),
        })
    }

    pub fn mapped(video: &Video, count: u32) -> Result<Self> {
        let mut this = Self::new(video, V4L2_MEMORY_MMAP, count)?;
        for index in 0..count {
            let (_, planes) = this.call(VIDIOC_QUERYBUF, index, Vec::new())?;
            let map = |it: &v4l2_plane| Ok((Memory::map(&**video, it.m, it.length as usize)?, 0));
            this.memory
                .push(planes.iter().map(map).collect::<Result<_>>()?);
        }
        Ok(this)
    }

    /// `allocate` gets the length of a plane.
    pub fn at_user_pointers(
        video: &Video,
        count: u32,
        mut allocate: impl FnMut(usize) -> (Memory, usize),
    ) -> Result<Self> {
        let mut this = Self::new(video, V4L2_MEMORY_USERPTR, count)?;
        for _ in 0..count {
            let planes = this.lengths.iter().map(|length| allocate(*length as usize));
            this.memory.push(planes.collect());
        }
        Ok(this)
    }

    /// Makes a buffer call as if the node were multi-planar.
    fn call(
        &self,
        ioctl: Ioctl<v4l2_buffer>,
        index: u32,
        mut planes: Vec<v4l2_plane>,
    ) -> Result<(v4l2_buffer, Vec<v4l2_plane>)> {
        planes.resize(self.lengths.len(), Default::default());
        let mut buffer = self.video.buffer(self.kind, index);
        if self.video.is_multi_planar() {
            (buffer.m, buffer.length) = (planes.as_mut_ptr() as u64, planes.len() as u32);
            self.video.call(ioctl, &mut buffer)?;
        } else {
            let only = &mut planes[0];
            (buffer.m, buffer.length) = (only.m, only.length);
            self.video.call(ioctl, &mut buffer)?;
            (only.m, only.length, only.bytesused) = (buffer.m, buffer.length, buffer.bytesused);
        }
        Ok((buffer, planes))
    }

    pub fn queue(&self, index: u32) -> Result {
        let describe = |(memory, start): &(Memory, usize)| v4l2_plane {
            m: memory.address() + *start as u64,
            length: (memory.size() - start) as u32,
            ..Default::default()
        };
        let planes = self.memory[index as usize].iter().map(describe);
        self.call(VIDIOC_QBUF, index, planes.collect()).map(drop)
    }

    /// Queues every buffer, and starts to stream.
    pub fn start(&self) -> Result {
        (0..self.memory.len() as u32).try_for_each(|index| self.queue(index))?;
        self.video.stream_on()
    }

    /// The next buffer, if there is one already.
    pub fn take(&self) -> Result<Filled> {
        let (buffer, planes) = self.call(VIDIOC_DQBUF, 0, Vec::new())?;
        let memory = self.memory[buffer.index as usize].iter().zip(planes);
        let read = |((memory, start), plane): (&(Memory, usize), v4l2_plane)| {
            memory.read_part(*start, plane.bytesused as usize)
        };
        Ok(Filled {
            buffer,
            planes: memory.map(read).collect(),
        })
    }

    /// Waits for the next buffer.
    #[track_caller]
    pub fn wait(&self) -> Filled {
        self.video.poll(PollFlags::POLLIN, PATIENCE);
        self.take().unwrap()
    }

    /// Streams for one frame, which must be sound.
    #[track_caller]
    pub fn capture(self) -> Vec<Vec<u8>> {
        self.start().unwrap();
        let filled = self.wait();
        assert!(!filled.is_faulty());
        filled.planes
    }

    /// All that is in the memory of the buffers.
    pub fn contents(&self) -> Vec<Vec<u8>> {
        let planes = self.memory.iter().flatten();
        planes.map(|(memory, _)| memory.read()).collect()
    }
}

impl Drop for Buffers {
    fn drop(&mut self) {
        // This fails once the device is gone, and then there is nothing left to undo.
        let _ = (
            self.video.stream_off(),
            self.video.request_buffers(self.kind, 0),
        );
    }
}
