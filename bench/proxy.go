package main

import (
	"bytes"
	"errors"
	"io"
	"net"
	"time"
)

// A network is what lies between the client and the server.
type network struct {
	roundTrip time.Duration
	megabits  int // a second, from the server to the client
}

var (
	loopback    = network{}
	slowNetwork = network{roundTrip: 2 * time.Millisecond, megabits: 200}
)

// proxy returns a loopback connection that reaches server as if over n. It takes over closing server.
func (n network) proxy(server net.Conn) (net.Conn, error) {
	near, far, err := socketPair()
	if err != nil {
		return nil, errors.Join(err, server.Close())
	}
	// Either side learns of a failure here from its connection being closed.
	go func() {
		defer server.Close()
		_, _ = io.Copy(server, far)
	}()
	// The answers bear the whole delay, since each sleep overshoots a little.
	inFlight := make(chan packet, 64)
	go n.send(server, inFlight)
	go func() {
		defer far.Close()
		for p := range inFlight {
			time.Sleep(time.Until(p.arrival))
			_, _ = far.Write(p.data)
		}
	}()
	return near, nil
}

type packet struct {
	data    []byte
	arrival time.Time
}

// send cuts what it reads into packets, which queue for the line and then travel side by side.
func (n network) send(from io.Reader, inFlight chan<- packet) {
	defer close(inFlight)
	var lineFree time.Time
	for buffer := make([]byte, 32<<10); ; {
		size, err := from.Read(buffer)
		if now := time.Now(); now.After(lineFree) {
			lineFree = now
		}
		lineFree = lineFree.Add(time.Duration(size*8) * time.Microsecond / time.Duration(n.megabits))
		inFlight <- packet{bytes.Clone(buffer[:size]), lineFree.Add(n.roundTrip)}
		if err != nil {
			return
		}
	}
}

func socketPair() (near, far net.Conn, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	if near, err = net.Dial("tcp", listener.Addr().String()); err != nil {
		return nil, nil, err
	}
	for {
		if far, err = listener.Accept(); err != nil {
			return nil, nil, errors.Join(err, near.Close())
		}
		if far.RemoteAddr().String() == near.LocalAddr().String() {
			return near, far, nil
		}
		_ = far.Close() // another program found the port
	}
}
