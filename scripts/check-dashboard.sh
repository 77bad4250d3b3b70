#!/usr/bin/env bash
# Type-check the dashboard against the schema of the Grafana that docker-compose.yml pins. Needs node and npm.
set -euo pipefail
cd "$(dirname "$0")/.."
version=$(sed -n 's|.*image: grafana/grafana:||p' docker-compose.yml)
dashboard=$PWD/deploy/helm/coerr/files/dashboard.json
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
npm install --silent --prefix . --ignore-scripts "@grafana/schema@$version" typescript@5.9.2

panels=@grafana/schema/dist/esm/raw/composable
cat >check.ts <<END
import type { Dashboard } from "@grafana/schema";
import type * as stat from "$panels/stat/panelcfg/x/StatPanelCfg_types.gen";
import type * as timeline from "$panels/statetimeline/panelcfg/x/StateTimelinePanelCfg_types.gen";
import type * as series from "$panels/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen";

// JSON spells an enum as its value.
type Json<T> = T extends string ? \`\${T}\` : T extends object ? { [K in keyof T]: Json<T[K]> } : T;
// The schema leaves each panel's options untyped, so they are checked by its kind. Grafana fills in those left out.
type Kinds = {
  stat: [stat.Options, never];
  "state-timeline": [timeline.Options, timeline.FieldConfig];
  timeseries: [series.Options, series.FieldConfig];
};
function panel<K extends keyof Kinds>(kind: K, options?: Partial<Json<Kinds[K][0]>>, custom?: Json<Kinds[K][1]>) {}

const dashboard: Json<Dashboard> = $(cat "$dashboard");
END
node - "$dashboard" >>check.ts <<'END'
for (const { type, options, fieldConfig } of require(process.argv[2]).panels)
  if (type !== "row")
    console.log(`panel("${type}", ${JSON.stringify(options)}, ${JSON.stringify(fieldConfig.defaults.custom)});`);
END
node_modules/.bin/tsc --noEmit --strict --skipLibCheck --target es2022 --moduleResolution node check.ts
echo "ok: the dashboard fits the schema of Grafana $version"
