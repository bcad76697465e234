#!/usr/bin/env bash
# Serves MLflow to a team, behind passwords, from a private folder.
#
#   serve.sh FOLDER [http://127.0.0.1:PORT | https://NAME:PORT]
set -euo pipefail

fail() {
  echo "serve.sh: $*" >&2
  exit 2
}

# Prints the secret in a file, which it first makes if there is none.
secret() {
  [[ -s $1 ]] || python3 -c 'import secrets; print(secrets.token_hex(24))' >"$1"
  cat "$1"
}

url=${2:-http://127.0.0.1:5000}
[[ $# == [12] && $url =~ ^(https?)://([[:alnum:].-]+):([0-9]+)/?$ ]] ||
  fail "usage: serve.sh FOLDER [http://127.0.0.1:PORT | https://NAME:PORT]"
scheme=${BASH_REMATCH[1]} host=${BASH_REMATCH[2]} port=${BASH_REMATCH[3]}

uvicorn_options=--no-access-log
if [[ $scheme == https ]]; then
  [[ -f $1/cert.pem && -f $1/key.pem ]] || fail "https needs cert.pem and key.pem in $1"
  uvicorn_options+=" --ssl-certfile cert.pem --ssl-keyfile key.pem"
elif [[ $host != 127.0.0.1 && $host != localhost ]]; then
  fail "passwords would cross the network in the clear; use https, or 127.0.0.1 and a tunnel"
fi
python3 -c 'import flask_wtf' 2>/dev/null || fail "passwords need: pip install 'mlflow[auth]'"

umask 077
mkdir -p -- "$1"
cd -- "$1"
# With MLflow's default of READ, only the maker of an experiment could log to it.
[[ -f auth.ini ]] || cat >auth.ini <<END
[mlflow]
default_permission = EDIT
database_uri = sqlite:///users.db
admin_username = admin
END

MLFLOW_AUTH_ADMIN_PASSWORD=$(secret admin-password)
MLFLOW_FLASK_SERVER_SECRET_KEY=$(secret session-key)
export MLFLOW_AUTH_ADMIN_PASSWORD MLFLOW_FLASK_SERVER_SECRET_KEY MLFLOW_AUTH_CONFIG_PATH=auth.ini
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI=''
export MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false

exec python3 -m mlflow server --app-name basic-auth --workers 1 --uvicorn-opts "$uvicorn_options" \
  --host "$host" --port "$port" --allowed-hosts "$host,$host:$port" \
  --cors-allowed-origins "${url%/}" \
  --backend-store-uri sqlite:///mlflow.db --serve-artifacts --artifacts-destination artifacts
