# Read by deploy/package, which sets the variables and lays out files/.
name: rdapid
version: ${VERSION}
arch: ${ARCH}
maintainer: ${MAINTAINER}
section: net
priority: optional
license: Apache-2.0
homepage: https://github.com/rdapid/rdapid
description: |-
  RDAP server for domain and address registries
  It answers lookups and sorted, counted and paged searches from memory,
  as one process or as a replicated cluster.
recommends: [ca-certificates]

# The data directory is not listed, so that no removal takes it away.
contents:
  - {src: files/rdapid, dst: /usr/bin/rdapid}
  - {src: files/rdapid.service, dst: /lib/systemd/system/rdapid.service, packager: deb}
  - {src: files/rdapid.service, dst: /usr/lib/systemd/system/rdapid.service, packager: rpm}
  - {dst: /etc/rdapid, type: dir, file_info: {mode: 0755}}
  - {src: files/rdapid.env, dst: /etc/rdapid/rdapid.env, type: config|noreplace, file_info: {mode: 0640, group: rdapid}}
  - {src: files/completions/rdapid.bash, dst: /usr/share/bash-completion/completions/rdapid}
  - {src: files/completions/rdapid.fish, dst: /usr/share/fish/vendor_completions.d/rdapid.fish}
  - {src: files/completions/rdapid.zsh, dst: /usr/share/zsh/vendor-completions/_rdapid, packager: deb}
  - {src: files/completions/rdapid.zsh, dst: /usr/share/zsh/site-functions/_rdapid, packager: rpm}
  - {dst: /usr/share/rdapid, type: dir, file_info: {mode: 0755}}
  - {src: files/alerts.yaml, dst: /usr/share/rdapid/alerts.yaml}
  - {src: files/follow, dst: /usr/share/rdapid/follow, type: tree}
  - {src: files/docs, dst: /usr/share/doc/rdapid, type: tree}
  - {src: files/LICENSE, dst: /usr/share/licenses/rdapid/LICENSE, packager: rpm}
  - {src: linux/copyright, dst: /usr/share/doc/rdapid/copyright, packager: deb, file_info: {mode: 0644}}
  - {src: linux/lintian-overrides, dst: /usr/share/lintian/overrides/rdapid, packager: deb, file_info: {mode: 0644}}

scripts:
  preinstall: linux/preinstall
  postinstall: linux/postinstall
  preremove: linux/preremove
  postremove: linux/postremove

deb:
  predepends: [passwd]
overrides:
  rpm:
    depends: [shadow-utils]
