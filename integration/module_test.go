package integration

import (
	"bytes"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/module"
	"golang.org/x/mod/zip"
)

// The two share a module cache, so each has a version that only its own source can give.
var (
	zipped = module.Version{Path: "github.com/resultdb-go/resultdb", Version: "v0.0.1"}
	tagged = module.Version{Path: zipped.Path, Version: "v0.0.2"}
)

// A shell runs programs in a folder, with more environment variables.
type shell struct {
	dir string
	env []string
}

func (s shell) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr = s.dir, &stderr
	cmd.Env = append(cmd.Environ(), s.env...)
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, output, &stderr)
	}
	return strings.TrimSpace(string(output))
}

func TestModule(t *testing.T) {
	proxy, source := publish(t)

	// The configured proxy fills this machine's module cache, which then serves as
	// a proxy. So the unpublished module is never asked for elsewhere.
	checkout := shell{dir: source}
	checkout.run(t, "go", "mod", "download")
	checkout.run(t, "go", "mod", "graph")
	dependencies := fileURL(filepath.Join(checkout.run(t, "go", "env", "GOMODCACHE"), "cache", "download"))

	// The releases stay out of the real cache. -O0 shortens the parser's build.
	env := []string{
		"GOMODCACHE=" + t.TempDir(), "GOFLAGS=-modcacherw -buildvcs=false", "CGO_CFLAGS=-O0 " + os.Getenv("CGO_CFLAGS"),
		"GOSUMDB=off", "GONOPROXY=none", "GOWORK=off",
	}
	newUser := func(t *testing.T, more ...string) shell { return shell{t.TempDir(), slices.Concat(env, more)} }

	t.Run("git", func(t *testing.T) {
		repository := shell{dir: source, env: []string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1"}}
		repository.run(t, "git", "init")
		repository.run(t, "git", "add", ".")
		repository.run(t, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--message", "Release")
		repository.run(t, "git", "tag", tagged.Version)

		eachBuild(t, func(t *testing.T, b build) {
			testConsumer(t, tagged, b, newUser(t, b.env, "GOPROXY="+dependencies, "GONOPROXY="+tagged.Path, "GIT_ALLOW_PROTOCOL=file",
				"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url."+fileURL(source)+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+tagged.Path))
		})
	})

	t.Run("proxy folder", func(t *testing.T) {
		eachBuild(t, func(t *testing.T, b build) {
			testConsumer(t, zipped, b, newUser(t, b.env, "GOPROXY="+proxy+","+dependencies))
		})
	})

	t.Run("go install", func(t *testing.T) {
		eachBuild(t, func(t *testing.T, b build) {
			bin := t.TempDir()
			user := newUser(t, b.env, "GOPROXY="+proxy+","+dependencies, "GOBIN="+bin)
			user.run(t, "go", "install", zipped.Path+"/cmd/resultdb@"+zipped.Version)
			demo := user.run(t, filepath.Join(bin, "resultdb"), "demo")
			for _, want := range []string{"professors", "give", "lectures", "Prof. B", "Databases"} {
				if !strings.Contains(demo, want) {
					t.Errorf("the demo lacks %q:\n%s", want, demo)
				}
			}
		})
	})
}

// A build is a way to compile the driver, with the module of the parser that it then links.
type build struct{ name, env, parser string }

const parserInC, parserInGo = "github.com/pganalyze/pg_query_go/v5", "github.com/sqlc-dev/oliphant"

func eachBuild(t *testing.T, test func(*testing.T, build)) {
	withCgo := build{"cgo", "CGO_ENABLED=1", parserInC}
	if runtime.GOOS == "darwin" {
		withCgo.parser = parserInGo
	}
	for _, b := range []build{withCgo, {"no cgo", "CGO_ENABLED=0", parserInGo}} {
		t.Run(b.name, func(t *testing.T) { test(t, b) })
	}
}

// A program may have a parser of PostgreSQL for its own use. These are the flags that docs/deployment.md gives it.
func TestProgramWithAParserOfItsOwn(t *testing.T) {
	const ignoreConflict = "-ldflags=-X google.golang.org/protobuf/reflect/protoregistry.conflictPolicy=ignore"
	for name, flags := range map[string][]string{
		"oliphant":       {"-tags=own_oliphant,resultdb_purego"},
		"pg_query_go v6": {"-tags=own_pg_query,resultdb_purego", ignoreConflict},
	} {
		t.Run(name, func(t *testing.T) {
			user := shell{dir: "consumer", env: []string{"CGO_ENABLED=1", "CGO_CFLAGS=-O0 " + os.Getenv("CGO_CFLAGS")}}
			wantEqual(t, "output", user.run(t, "go", slices.Concat([]string{"run"}, flags, []string{"."})...), "SELECT 1 FROM t\n"+consumerOutput)
		})
	}
}

const consumerOutput = `{["Prof. A" "Prof. B"] ["Computer Science" "Databases"]}`

// publish packs the checkout as a release. It returns the URL of a proxy folder
// that has it, and a folder with its files.
func publish(t *testing.T) (proxy, source string) {
	var archive bytes.Buffer
	must(t, zip.CreateFromDir(&archive, zipped, ".."))
	goMod, err := os.ReadFile("../go.mod")
	must(t, err)

	proxy, source = t.TempDir(), t.TempDir()
	versions := filepath.Join(proxy, zipped.Path, "@v")
	stem := filepath.Join(versions, zipped.Version)
	writeFile(t, filepath.Join(versions, "list"), []byte(zipped.Version+"\n"))
	writeFile(t, stem+".info", fmt.Appendf(nil, `{"Version": %q}`, zipped.Version))
	writeFile(t, stem+".mod", goMod)
	writeFile(t, stem+".zip", archive.Bytes())
	must(t, zip.Unzip(source, zipped, stem+".zip"))
	return fileURL(proxy), source
}

func testConsumer(t *testing.T, release module.Version, b build, user shell) {
	program, err := os.ReadFile("consumer/main.go")
	must(t, err)
	writeFile(t, filepath.Join(user.dir, "main.go"), program)
	user.run(t, "go", "mod", "init", "example.com/consumer")
	user.run(t, "go", "mod", "edit", "-require", release.String())
	wantEqual(t, "output", user.run(t, "go", "run", "-mod=mod", "."), consumerOutput)

	packages := user.run(t, "go", "list", "-deps")
	for _, parser := range []string{parserInC, parserInGo} {
		wantEqual(t, "links "+parser, strings.Contains(packages, parser), parser == b.parser)
	}
	for pkg := range strings.Lines(packages) {
		if strings.Contains(pkg, "embedded-postgres") || strings.Contains(pkg, "internal/pgserver") {
			t.Errorf("a user's program links the throwaway server: %s", pkg)
		}
	}
}

func fileURL(path string) string {
	return (&url.URL{Scheme: "file", Path: filepath.ToSlash(path)}).String()
}
