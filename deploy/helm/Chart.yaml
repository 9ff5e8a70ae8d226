apiVersion: v2
name: rdapid
description: An RDAP server, as a cluster of voters and read replicas
type: application
version: 0.1.0
kubeVersion: ">=1.23.0-0"
