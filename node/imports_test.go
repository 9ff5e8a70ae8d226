package node_test

import (
	"os/exec"
	"regexp"
	"testing"
)

func TestEmbeddingANodeLinksNoDatabaseDriver(t *testing.T) {
	packages, err := exec.Command("go", "list", "-deps", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	if driver := regexp.MustCompile(`.*(jackc|go-sql-driver).*`).Find(packages); driver != nil {
		t.Errorf("node imports %s", driver)
	}
}
