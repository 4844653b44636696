package main

import (
	"bytes"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// A proxy forwards loopback connections, and holds back what callers send by
// its delay. That adds the delay to each round trip, without limiting throughput.
type proxy struct {
	net.Listener
	target string
	delay  atomic.Int64 // a time.Duration
}

func newProxy(target string) (*proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &proxy{Listener: listener, target: target}
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(caller)
		}
	}()
	return p, nil
}

func (p *proxy) serve(caller net.Conn) {
	defer caller.Close()
	server, err := net.Dial("tcp", p.target)
	if err != nil {
		return // The caller sees the connection close.
	}
	defer server.Close()
	go func() {
		_, _ = io.Copy(caller, server)
		caller.Close()
	}()
	type packet struct {
		data []byte
		due  time.Time
	}
	inFlight := make(chan packet, 1024)
	go func() {
		defer close(inFlight)
		buffer := make([]byte, 64<<10)
		for {
			n, err := caller.Read(buffer)
			if err != nil {
				return
			}
			inFlight <- packet{bytes.Clone(buffer[:n]), time.Now().Add(time.Duration(p.delay.Load()))}
		}
	}()
	for packet := range inFlight {
		time.Sleep(time.Until(packet.due))
		if _, err := server.Write(packet.data); err != nil {
			caller.Close()
		}
	}
}
