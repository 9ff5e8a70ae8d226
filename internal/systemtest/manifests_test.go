//go:build linux

package systemtest

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// manifest has the fields that the tests read, of all kinds of Kubernetes object.
type manifest struct {
	Kind     string
	Metadata metadata
	Data     map[string]string // in base64 for a Secret
	Spec     struct {
		Selector                 map[string]any
		ClusterIP                string
		PublishNotReadyAddresses bool
		MaxUnavailable           int

		Replicas             int
		PodManagementPolicy  string
		VolumeClaimTemplates []struct{ Metadata metadata }
		Template             struct {
			Metadata metadata
			Spec     podSpec
		}
	}
}

type metadata struct {
	Name   string
	Labels map[string]any
}

type podSpec struct {
	Containers      []container
	SecurityContext struct{ RunAsUser, RunAsGroup int }
	Volumes         []struct {
		Name      string
		ConfigMap struct{ Name string }
		Secret    struct{ SecretName string }
	}
}

type container struct {
	Command, Args []string
	Env           []struct {
		Name, Value string
		ValueFrom   struct{ FieldRef struct{ FieldPath string } }
	}
	EnvFrom []struct{ SecretRef struct{ Name string } }
	Ports   []struct {
		Name          string
		ContainerPort int
	}
	LivenessProbe, ReadinessProbe struct {
		HTTPGet struct{ Path, Port, Scheme string }
	}
	VolumeMounts []struct{ Name, MountPath string }
}

// selects reports whether a Service or a PodDisruptionBudget covers the pods of a StatefulSet.
func (m manifest) selects(set manifest) bool {
	selector, nested := m.Spec.Selector["matchLabels"].(map[string]any)
	if !nested {
		selector = m.Spec.Selector
	}
	for name, value := range selector {
		if set.Spec.Template.Metadata.Labels[name] != value {
			return false
		}
	}
	return len(selector) > 0
}

// namespace stands in for Kubernetes. It runs each pod of a StatefulSet as a
// Docker container, with the command, environment, user and files of its manifest.
type namespace struct {
	t       *testing.T
	objects []manifest
	// files has the content of each ConfigMap and Secret, by kind/name and key.
	files          map[string]map[string]string
	image, network string
	dir            string
}

type pod struct {
	name, id string
	container
}

func newNamespace(t *testing.T, objects []manifest, files map[string]map[string]string) *namespace {
	if os.Getuid() != 0 {
		lacking(t, "root, to remove what the pods write", errors.ErrUnsupported)
	}
	must(t, build())
	label := "rdapid-test-" + strings.ToLower(rand.Text()[:8])
	ns := &namespace{t: t, objects: objects, files: files, network: label, dir: t.TempDir()}
	skeleton := t.TempDir()
	for _, dir := range []string{"bin", "tmp"} {
		must(t, os.Mkdir(filepath.Join(skeleton, dir), 0o755))
	}
	must(t, os.Chmod(filepath.Join(skeleton, "tmp"), os.ModeSticky|0o777))
	tool(t, nil, "install", "--mode=755", executable, filepath.Join(skeleton, "bin", "rdapid"))
	ns.image = standIns{t: t, label: label}.image("pod", skeleton, program(t, executable)[1:])
	t.Cleanup(func() { tool(t, nil, "docker", "image", "rm", ns.image) })
	tool(t, nil, "docker", "network", "create", ns.network)
	t.Cleanup(func() { tool(t, nil, "docker", "network", "rm", ns.network) })
	return ns
}

func (ns *namespace) all(kind string) []manifest {
	return slices.DeleteFunc(slices.Clone(ns.objects), func(m manifest) bool { return m.Kind != kind })
}

// start runs a pod. One that ran before finds its claimed volumes as it left them.
func (ns *namespace) start(set manifest, ordinal int) pod {
	t, spec := ns.t, set.Spec.Template.Spec
	p := pod{name: fmt.Sprint(set.Metadata.Name, "-", ordinal), container: spec.Containers[0]}
	args := []string{"docker", "run", "--detach", "--network", ns.network, "--hostname", p.name, "--read-only", "--cap-drop=ALL",
		"--user", fmt.Sprint(spec.SecurityContext.RunAsUser, ":", spec.SecurityContext.RunAsGroup)}
	for _, service := range ns.all("Service") {
		// A pod is unready at first, so no other kind of Service would name it.
		if service.Spec.ClusterIP == "None" && service.Spec.PublishNotReadyAddresses && service.selects(set) {
			args = append(args, "--network-alias", service.Metadata.Name)
		}
	}
	for _, port := range p.Ports {
		args = append(args, "--publish", fmt.Sprint("127.0.0.1::", port.ContainerPort))
	}
	for _, mount := range p.VolumeMounts {
		args = append(args, ns.volume(set, p, mount.Name, mount.MountPath)...)
	}
	env := map[string]string{}
	for _, source := range p.EnvFrom {
		maps.Copy(env, ns.content("Secret", source.SecretRef.Name))
	}
	for _, variable := range p.Env {
		if env[variable.Name] = variable.Value; variable.ValueFrom.FieldRef.FieldPath == "metadata.name" {
			env[variable.Name] = p.name
		}
	}
	var references []string
	for name, value := range env {
		args, references = append(args, "--env", name+"="+value), append(references, "$("+name+")", value)
	}
	args = append(args, ns.image)
	for _, arg := range slices.Concat(p.Command, p.Args) {
		args = append(args, strings.NewReplacer(references...).Replace(arg))
	}
	p.id = tool(t, nil, args...)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("from the log of %s:\n%s", p.name, ns.log(p))
		}
		tool(t, nil, "docker", "rm", "--force", p.id)
	})
	return p
}

func (ns *namespace) content(kind, name string) map[string]string {
	files, found := ns.files[kind+"/"+name]
	must(ns.t, unless(found, "there is no %s %q", kind, name))
	return files
}

// volume returns Docker's arguments for a mount.
func (ns *namespace) volume(set manifest, p pod, name, path string) []string {
	t, dir := ns.t, filepath.Join(ns.dir, p.name+"-"+name)
	must(t, os.MkdirAll(dir, 0o755))
	for _, claim := range set.Spec.VolumeClaimTemplates {
		if claim.Metadata.Name == name {
			must(t, os.Chmod(dir, 0o777)) // as good as fsGroup
			return []string{"--volume", dir + ":" + path}
		}
	}
	for _, volume := range set.Spec.Template.Spec.Volumes {
		var files map[string]string
		switch {
		case volume.Name != name:
			continue
		case volume.ConfigMap.Name != "":
			files = ns.content("ConfigMap", volume.ConfigMap.Name)
		case volume.Secret.SecretName != "":
			files = ns.content("Secret", volume.Secret.SecretName)
		default:
			return []string{"--tmpfs", path + ":mode=1777"}
		}
		for key, text := range files {
			must(t, os.WriteFile(filepath.Join(dir, key), []byte(text), 0o644))
		}
		return []string{"--volume", dir + ":" + path + ":ro"}
	}
	t.Fatalf("%s mounts %s, which is no volume", p.name, name)
	return nil
}

func (ns *namespace) log(p pod) string {
	return tool(ns.t, nil, "sh", "-c", "docker logs --tail 50 "+p.id+" 2>&1")
}

// address returns where the test reaches a named port of a pod.
func (ns *namespace) address(p pod, name string) string {
	for _, port := range p.Ports {
		if port.Name == name {
			return tool(ns.t, nil, "docker", "port", p.id, fmt.Sprint(port.ContainerPort))
		}
	}
	ns.t.Fatalf("%s has no port %s", p.name, name)
	return ""
}
