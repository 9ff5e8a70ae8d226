package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"
)

// fromEnvironment is the annotation of a flag that its variable has set.
const fromEnvironment = "from-environment"

func variableName(flag string) string {
	return "RDAPID_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// readEnvironment sets each flag that the command line left out from its
// variable. It runs after --help has had its turn, so no value shows there.
func readEnvironment(flags *pflag.FlagSet) error {
	var faults []error
	flags.VisitAll(func(flag *pflag.Flag) {
		value := os.Getenv(variableName(flag.Name))
		if flag.Changed || value == "" || flag.Name == "help" || flag.Name == "version" {
			return
		}
		if err := flags.Set(flag.Name, value); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", variableName(flag.Name), err))
		}
		_ = flags.SetAnnotation(flag.Name, fromEnvironment, nil)
	})
	return errors.Join(faults...)
}

// addSecretFlag declares --NAME and --NAME-file.
func addSecretFlag(flags *pflag.FlagSet, name, usage string) {
	flags.String(name, "", usage)
	flags.String(name+"-file", "", "read --"+name+" from `FILE`, which keeps it out of the process list")
}

// readSecretFlag returns the value of a pair that addSecretFlag declared. As
// with any flag, the command line overrules the environment.
func readSecretFlag(flags *pflag.FlagSet, name string) (string, error) {
	direct, file := flags.Lookup(name), flags.Lookup(name+"-file")
	value, path := direct.Value.String(), file.Value.String()
	if value != "" && path != "" {
		_, valueInherited := direct.Annotations[fromEnvironment]
		_, pathInherited := file.Annotations[fromEnvironment]
		if valueInherited == pathInherited {
			return "", usagef("give --%s or --%s, not both", direct.Name, file.Name)
		}
		if pathInherited {
			path = ""
		}
	}
	if path == "" {
		return value, nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("--%s: %w", file.Name, err)
	}
	value = strings.TrimSpace(strings.TrimPrefix(string(content), "\ufeff"))
	if value == "" {
		return "", fmt.Errorf("--%s: %s is empty", file.Name, path)
	}
	return value, nil
}
