package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// onlyPq lists the tests that are about pq itself: its DSN, its COPY, and where its errors differ from pgx's.
var onlyPq = []string{
	"TestDSNForms", "TestBadSettings", "TestOrdinarySQLIsPqs", "TestPreparingCanBeTurnedOff", "TestAConnectorsBinaryParametersTurnPreparingOff",
	"TestNoArgumentsFailAsWithPq", "TestDeadConnectionIsReplaced", "TestConnHasAllOfPqsInterfaces",
}

// TestSuitesOnPgx runs the main module's own tests with pgx underneath. That module
// must not depend on pgx, so the one file that names the base driver is replaced for the run.
func TestSuitesOnPgx(t *testing.T) {
	here, err := os.Getwd()
	must(t, err)
	root, dir := filepath.Dir(here), t.TempDir()
	overlay, err := json.Marshal(map[string]any{"Replace": map[string]string{
		filepath.Join(root, "internal/testing/drivers/base.go"): filepath.Join(here, "testdata/base.go"),
	}})
	must(t, err)
	writeFile(t, filepath.Join(dir, "overlay.json"), overlay)
	writeFile(t, filepath.Join(dir, "go.work"), fmt.Appendf(nil, "go 1.25.0\nuse %q\nuse %q\n", root, here))

	for _, suite := range []string{"resultdb", "multirows", "internal/testing/faults", "internal/testing/histories", "internal/testing/differential"} {
		t.Run(filepath.Base(suite), func(t *testing.T) {
			cmd := exec.CommandContext(t.Context(), "go", "test", "-count=1", "-overlay", filepath.Join(dir, "overlay.json"),
				"-skip", "^("+strings.Join(onlyPq, "|")+")$", "./"+strings.TrimPrefix(suite, "resultdb"))
			cmd.Dir, cmd.Env = root, append(os.Environ(), "GOWORK="+filepath.Join(dir, "go.work"), "GOFLAGS=")
			if output, err := cmd.CombinedOutput(); err != nil {
				t.Errorf("%v:\n%s", err, output)
			}
		})
	}
}
