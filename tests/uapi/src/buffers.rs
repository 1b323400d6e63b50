// SPDX-License-Identifier: GPL-2.0

//! Buffers with any number of planes, mapped or at user pointers.

use crate::{abi::*, Errno, Memory, Result, Video};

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
}

impl Video {
    /// Maps and queues as many of `count` buffers as the driver grants.
    pub fn prepare(&self, count: u32) -> Result<Buffers> {
        let buffers = Buffers::granted(self, count)?;
        buffers.queue_all().map(|()| buffers)
    }

    /// Starts to stream into mapped buffers.
    pub fn start(&self) -> Result<Buffers> {
        let buffers = self.prepare(3)?;
        self.stream_on().map(|()| buffers)
    }

    /// Streams for one frame.
    pub fn capture(&self) -> Result<Filled> {
        self.start()?.frame()
    }
}

impl Buffers {
    /// Also returns how many buffers the driver grants.
    fn request(video: &Video, kind: u32, count: u32) -> Result<(Self, u32)> {
        let granted = video.request_buffers(kind, count)?;
        let this = Self {
            video: video.clone(),
            kind,
            memory: Vec::new(),
        };
        Ok((this, granted))
    }

    fn granted(video: &Video, count: u32) -> Result<Self> {
        let (mut this, count) = Self::request(video, V4L2_MEMORY_MMAP, count)?;
        for index in 0..count {
            let (_, planes) = this.call(VIDIOC_QUERYBUF, index, Vec::new())?;
            let map = |it: &v4l2_plane| Ok((Memory::map(&**video, it.m, it.length as usize)?, 0));
            this.memory
                .push(planes.iter().map(map).collect::<Result<_>>()?);
        }
        Ok(this)
    }

    /// Maps exactly `count` buffers.
    pub fn mapped(video: &Video, count: u32) -> Result<Self> {
        Self::granted(video, count).inspect(|this| assert_eq!(this.memory.len(), count as usize))
    }

    /// `allocate` gets the length of a plane.
    pub fn at_user_pointers(
        video: &Video,
        count: u32,
        mut allocate: impl FnMut(usize) -> (Memory, usize),
    ) -> Result<Self> {
        let (mut this, granted) = Self::request(video, V4L2_MEMORY_USERPTR, count)?;
        assert_eq!(granted, count);
        let layout = video.layout()?;
        for _ in 0..count {
            let planes = layout.planes.iter().map(|plane| allocate(plane.1 as usize));
            this.memory.push(planes.collect());
        }
        Ok(this)
    }

    /// Makes a buffer call as if the node were multi-planar, and returns the planes that it has.
    fn call(
        &self,
        ioctl: Ioctl<v4l2_buffer>,
        index: u32,
        mut planes: Vec<v4l2_plane>,
    ) -> Result<(v4l2_buffer, Vec<v4l2_plane>)> {
        if planes.is_empty() {
            planes.resize(VIDEO_MAX_PLANES as usize, Default::default());
        }
        let mut buffer = self.video.buffer(self.kind, index);
        if self.video.is_multi_planar() {
            (buffer.m, buffer.length) = (planes.as_mut_ptr() as u64, planes.len() as u32);
            self.video.call(ioctl, &mut buffer)?;
            planes.truncate(buffer.length as usize);
        } else {
            planes.truncate(1);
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

    fn queue_all(&self) -> Result {
        (0..self.memory.len() as u32).try_for_each(|index| self.queue(index))
    }

    /// Queues every buffer, and starts to stream.
    pub fn start(&self) -> Result {
        self.queue_all()?;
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
        self.video.wait_for_frame();
        self.take().unwrap()
    }

    /// Waits for the next frame and queues its buffer again. A faulty one gives `EIO` instead.
    pub fn frame(&self) -> Result<Filled> {
        self.video.wait_for_frame();
        let filled = self.take()?;
        if filled.is_faulty() {
            return Err(Errno::EIO);
        }
        self.queue(filled.buffer.index).map(|()| filled)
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
        // Both calls fail once the device is gone, and then there is nothing left to undo.
        let _ = self.video.stream_off();
        self.memory.clear();
        let _ = self.video.request_buffers(self.kind, 0);
    }
}
