project('galiles', 'c', 'fortran',
  meson_version: '>=1.4',
  default_options: ['buildtype=release', 'warning_level=0'],
)

python = import('python').find_installation(pure: false)
subdir('fortran')

caches = ['__pycache__', '_case/__pycache__', '_cli/__pycache__', '_core/__pycache__',
  '_output/__pycache__', '_figures/__pycache__', 'ekman/__pycache__']
foreach package : ['pydriver/galiles', 'postproc/galiles_post']
  install_subdir(package, install_dir: python.get_install_dir(), exclude_directories: caches,
    install_tag: 'python-runtime')
endforeach
install_subdir('namelists', install_dir: python.get_install_dir() / 'galiles',
  install_tag: 'python-runtime')
