package faults

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
)

// A message is one message of PostgreSQL's protocol, as sent.
type message struct {
	fromServer bool
	bytes      []byte
}

func (m message) has(text string) bool { return bytes.Contains(m.bytes, []byte(text)) }

// A trigger picks a message. It sees them one at a time, in their order.
type trigger func(message) bool

// A verdict is what becomes of a held message.
type verdict int

const (
	pass verdict = iota
	// cut closes the connection instead.
	cut
	// tear closes it after half of the message.
	tear
	// skip drops the server's messages up to its next error. That is what
	// a client would see had the server not been ahead of the proxy.
	skip
)

// A proxy stands on loopback between the driver and the cluster, and can hold up one message.
type proxy struct {
	port int
	// held tells that the trigger has picked a message, which then waits for a verdict.
	held    chan struct{}
	verdict chan verdict

	mu      sync.Mutex
	trigger trigger
	conns   []net.Conn
}

func newProxy(t *testing.T) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	p := &proxy{port: listener.Addr().(*net.TCPAddr).Port, held: make(chan struct{}, 1), verdict: make(chan verdict, 1)}
	var relays sync.WaitGroup
	accepted := make(chan struct{})
	go func() {
		defer close(accepted)
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", cluster.Port))
			if err != nil {
				client.Close()
				continue
			}
			p.mu.Lock()
			p.conns = append(p.conns, client, server)
			p.mu.Unlock()
			relays.Add(2)
			go func() { defer relays.Done(); p.relay(client, server, false) }()
			go func() { defer relays.Done(); p.relay(server, client, true) }()
		}
	}()
	t.Cleanup(func() {
		listener.Close()
		<-accepted
		p.cutAll()
		close(p.verdict)
		relays.Wait()
	})
	return p
}

// arm has the proxy hold the next message that a trigger picks. With nil it holds none.
func (p *proxy) arm(next trigger) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.trigger = next
}

func (p *proxy) picks(m message) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.trigger == nil || !p.trigger(m) {
		return false
	}
	p.trigger = nil
	return true
}

func (p *proxy) cutAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		conn.Close()
	}
	p.conns = nil
}

func (p *proxy) relay(from, to net.Conn, fromServer bool) {
	defer from.Close()
	defer to.Close()
	r, skipping := bufio.NewReader(from), false
	for first := true; ; first = false {
		m, err := readMessage(r, fromServer, first)
		if err != nil {
			return
		}
		if p.picks(m) {
			p.held <- struct{}{}
			switch <-p.verdict {
			case tear:
				_, _ = to.Write(m.bytes[:len(m.bytes)/2])
				return
			case cut:
				return
			case skip:
				skipping = fromServer
			}
		}
		if skipping = skipping && m.bytes[0] != 'E'; skipping {
			continue
		}
		if _, err := to.Write(m.bytes); err != nil {
			return
		}
	}
}

func readMessage(r *bufio.Reader, fromServer, first bool) (message, error) {
	tag := 1
	if first && !fromServer { // a start-up or cancel request has none
		tag = 0
	}
	header, err := r.Peek(tag + 4)
	if err != nil {
		return message{}, err
	}
	m := message{fromServer, make([]byte, tag+int(binary.BigEndian.Uint32(header[tag:])))}
	_, err = io.ReadFull(r, m.bytes)
	return m, err
}
