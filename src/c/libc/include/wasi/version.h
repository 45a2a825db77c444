/* sys/socket.h asks for this, and wasi-libc's own is an error unless __wasi__ is defined. */
