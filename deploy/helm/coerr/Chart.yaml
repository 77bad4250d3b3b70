apiVersion: v2
name: coerr
description: Decides how many VMs to rent at each edge site within a budget, and learns from reported demand
type: application
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.27.0-0"
