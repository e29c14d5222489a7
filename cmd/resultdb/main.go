// Resultdb runs SELECT RESULTDB from the command line, which psql cannot, since
// the keyword lives in the driver.
//
//	resultdb demo
//	resultdb -dsn postgres://localhost/shop 'SELECT RESULTDB c.name, o.total FROM customers c JOIN orders o ON o.customer = c.id'
//
// Run resultdb -help for the flags.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/resultdb-go/resultdb/cmd/resultdb/internal/display"
)

const (
	exitFailure = 1
	exitUsage   = 2
	exitSignal  = 128 // plus the signal's number, as shells have it
)

func main() { os.Exit(run(os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) }

// run returns the exit code.
func run(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	err := dispatch(args, stdin, stdout, stderr)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(stdout, usage)
		return 0
	}
	fmt.Fprintln(stderr, "resultdb:", display.EscapeLines(message(err)))
	var stopped interruption
	switch {
	case errors.As(err, &stopped):
		return exitSignal + int(stopped)
	case errors.As(err, new(usageError)):
		fmt.Fprintln(stderr, "Run resultdb -help for usage.")
		return exitUsage
	}
	return exitFailure
}

func dispatch(args []string, stdin io.Reader, stdout, stderr io.Writer) error {
	o, err := parseOptions(args)
	if err != nil {
		return err
	}
	if o.demo {
		fmt.Fprint(stderr, "Setting up a throwaway database…\n\n") // which may take a download
		return interruptibly(func(ctx context.Context) error { return demo(ctx, stdout) })
	}
	if o.version {
		_, err := fmt.Fprintln(stdout, "resultdb", version(), runtime.Version())
		return err
	}
	// Until here Ctrl-C simply ends the program, even while it waits for input.
	script, err := readScript(o, stdin)
	if err == nil && o.compare {
		err = checkComparable(script)
	}
	if err != nil {
		return err
	}
	return interruptibly(func(ctx context.Context) error { return connect(ctx, o, script, stdout, stderr) })
}

func version() string {
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "(devel)"
}

// An interruption is the signal that ended the work.
type interruption syscall.Signal

func (interruption) Error() string { return "interrupted" }

// interruptibly cancels work at the first signal, and waits for it to tell the
// server and clean up. A second signal ends the program at once.
func interruptibly(work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		defer signal.Stop(signals)
		select {
		case s := <-signals:
			cancel(interruption(s.(syscall.Signal)))
		case <-ctx.Done():
		}
	}()
	err := work(ctx)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
