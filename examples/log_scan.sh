#!/bin/sh
# Log a spectrum file exactly once, with nothing but curl, and print the answer.
#
#   sh log_scan.sh http://127.0.0.1:8785 scan.txt probe-2-000317
#
# The last argument is a key that no other scan has. Set RAMANDB_TOKEN if the server asks for a token.
url=$1 file=$2 key=$3
[ -r "$file" ] && [ -n "$key" ] || { echo "usage: log_scan.sh URL FILE KEY" >&2; exit 2; }
reply=$(mktemp)
trap 'rm -f "$reply"' EXIT

for _ in $(seq 60); do
  # The token goes by way of standard input, since other users of a computer can read a command line.
  status=$(echo "Authorization: Bearer ${RAMANDB_TOKEN:-}" | curl --silent --max-time 60 --header @- \
    --data-binary "@$file" --url-query "key=$key" --url-query "filename=$(basename "$file")" \
    --output "$reply" --write-out '%{http_code}' "$url/v1/scan/file") || status=broken
  case $status in
    200) cat "$reply"; echo; exit 0 ;;
    broken | 503 | 504) sleep 1 ;;  # it may or may not be logged, and the key makes it safe to send again
    *) cat "$reply" >&2; echo >&2; exit 1 ;;
  esac
done
echo "$url did not answer; run this again with the same key" >&2
exit 1
