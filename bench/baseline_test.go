package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

func TestABaselineIsTheBinaryThatWasNamed(t *testing.T) {
	if testing.Short() || runtime.GOOS != "linux" {
		t.Skip("it builds rdapid and reads /proc")
	}
	binary, other := filepath.Join(t.TempDir(), "rdapid"), filepath.Join(t.TempDir(), "other")
	if output, err := exec.Command("go", "build", "-o", binary, "../cmd/rdapid").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	script := "#!/bin/sh\ntouch \"$0.ran\"\nexec '" + binary + "' \"$@\"\n"
	if err := os.WriteFile(other, []byte(script), 0o755); err != nil {
		t.Fatal(err)
	}
	r, err := runTiny(t, "-scenarios", "load", "-postgres=false", "-binary", binary, "-baseline", other)
	if _, notRun := os.Stat(other + ".ran"); err != nil || notRun != nil || !measured(r, "baseline") {
		t.Fatalf("%v; %v; %+v", err, notRun, r)
	}
}
