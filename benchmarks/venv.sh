# shellcheck shell=bash

# make_venv FOLDER REQUIREMENTS: a virtual environment with exactly those packages. It is kept until
# the requirements change. Their copy is made last, so an install that was cut short is done again.
make_venv() {
    local folder=$1 requirements=$2
    if cmp -s "$requirements" "$folder/requirements.txt" && "$folder/bin/python" -c ''; then
        return
    fi
    echo "installing $requirements into $folder" >&2
    "${PYTHON:-python3}" -m venv --clear "$folder"
    "$folder/bin/python" -m pip install --quiet --no-compile --only-binary :all: \
        --requirement "$requirements" >&2
    cp "$requirements" "$folder/requirements.txt"
}
